import type { Fault, PowerReading, ReaderName } from '../readers/reading.js';

/** Whether a sensor covers the CPU or the whole machine, so that no model is needed. A counter is pending for its first window. */
export type CpuCover = 'measured' | 'pending' | 'none';

/** Where the sampler sends power readings. */
export interface Sink {
  /** Takes one batch, which is good for three of its periods, and returns the readings that it refused. */
  record(reader: ReaderName, readings: readonly PowerReading[], now: number, periodSeconds: number): Fault[];
  /** The reader has failed: its figures no longer hold. */
  expire(reader: ReaderName): void;
  /** The machine slept, so nothing can be said of the time since each sensor's last reading. */
  forgetLastReadings(): void;
  cpuCover(now: number): CpuCover;
}

/** How long a reading holds. */
export function lifetimeOf(periodSeconds: number): number {
  return Math.max(3 * periodSeconds, periodSeconds + 2);
}
