import { openLibrary } from './library.js';

/** Seconds since boot, less those spent asleep. Node's own clock counts them on Windows. */
export function openAwakeClock(): () => number {
  const query = openLibrary('kernel32')<[Buffer], number>('int QueryUnbiasedInterruptTime(void *)');
  const ticks = Buffer.alloc(8);
  return () => (query(ticks), Number(ticks.readBigUInt64LE()) / 1e7);
}
