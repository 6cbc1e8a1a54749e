/** A GPU that has been idle for this long is left alone. */
const IDLE_SECONDS = 15;
/** This is longer than the driver's delay before it suspends an idle GPU. */
const PAUSE_SECONDS = 45;
/** Something else keeps such a GPU awake, as a screen does, so reading it costs nothing. */
const RETRY_SECONDS = 1800;

/** Each query keeps a laptop's GPU awake. This decides when to stop asking an idle one, so that it can fall asleep. */
export class IdlePause {
  private from = Infinity;

  isPaused(now: number): boolean {
    return now >= this.from && now < this.from + PAUSE_SECONDS;
  }

  /** The GPU was read. */
  sawAwake(isIdle: boolean, now: number): void {
    if (!isIdle) this.from = Infinity;
    else if (this.from === Infinity) this.from = now + IDLE_SECONDS;
    else if (now >= this.from + PAUSE_SECONDS) this.from = now + RETRY_SECONDS;
  }

  /** When it wakes, it is read at once. */
  sawAsleep(): void {
    this.from = Infinity;
  }
}
