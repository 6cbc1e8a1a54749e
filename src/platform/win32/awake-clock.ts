import { monotonicSeconds } from '../../system/clock.js';
import { openLibrary } from './library.js';

/** The clocks tick 16 ms apart. */
const SHORTEST_SLEEP_SECONDS = 0.5;

/** Seconds since boot, less those spent asleep. Node's own clock counts them on Windows. */
function openAwakeClock(): () => number {
  const query = openLibrary('kernel32')<[Buffer], number>('int QueryUnbiasedInterruptTime(void *)');
  const ticks = Buffer.alloc(8);
  return () => (query(ticks), Number(ticks.readBigUInt64LE()) / 1e7);
}

/** Whether the machine has slept since the last call. */
export function sleepCheck(awake = openAwakeClock(), now = monotonicSeconds): () => boolean {
  let asleep = now() - awake();
  return () => {
    const before = asleep;
    asleep = now() - awake();
    return asleep - before > SHORTEST_SLEEP_SECONDS;
  };
}
