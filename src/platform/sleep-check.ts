/** The clocks tick up to 16 ms apart. */
const SHORTEST_SLEEP_SECONDS = 0.5;

/**
 * Whether the machine has slept since the last call, from a clock that runs on in sleep and one that stops. The second
 * is read on both sides of the first, so that a stall between two readings cannot pass for sleep.
 */
export function sleepCheck(withSleep: () => number, awake: () => number): () => boolean {
  let knownLead = Infinity;
  return () => {
    const before = awake();
    const elapsed = withSleep();
    if (Number.isNaN(elapsed)) return false;
    const slept = elapsed - awake() > knownLead + SHORTEST_SLEEP_SECONDS;
    knownLead = elapsed - before;
    return slept;
  };
}
