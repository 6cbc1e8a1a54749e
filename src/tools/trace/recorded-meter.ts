import type { Residency } from './task.js';

/** Shares the energy between two recorded readings among what ran between them. */
export class RecordedMeter {
  joules = 0;
  windows = 0;
  estimated = false;
  private lowestWatts = Infinity;
  private last: { time: number; clipped: number; joules: number } | undefined;
  private ran: Residency[] = [];

  constructor(private readonly givenIdleWatts: number | undefined) {}

  book(residency: Residency, seconds: number): void {
    if (!this.last) return;
    if (residency.unpriced === 0) this.ran.push(residency);
    residency.unpriced += seconds;
  }

  /** `clipped` is the time within the report's window. Returns the watts since the previous reading. */
  take(time: number, clipped: number, joules: number, estimated: boolean): number | undefined {
    const { last, ran, givenIdleWatts } = this;
    if (last && time <= last.time) return undefined;
    this.last = { time, clipped, joules };
    if (!last) return undefined;
    const watts = Math.max(0, joules - last.joules) / (time - last.time);
    const seconds = clipped - last.clipped;
    this.windows++;
    this.estimated ||= estimated;
    this.lowestWatts = Math.min(this.lowestWatts, watts);
    this.joules += watts * seconds;
    const busy = ran.reduce((total, { unpriced }) => total + unpriced, 0);
    for (const residency of ran) {
      const share = (seconds * residency.unpriced) / busy;
      residency.recordedJoules += Math.max(watts, givenIdleWatts ?? 0) * share;
      residency.recordedSeconds += share;
      residency.unpriced = 0;
    }
    this.ran = [];
    return watts;
  }

  get idleWatts(): number {
    return this.givenIdleWatts ?? this.lowestWatts;
  }

  /** The idle power is known only at the end, so it is taken off here. */
  aboveIdle({ recordedJoules, recordedSeconds }: Residency): number {
    return Math.max(0, recordedJoules - this.idleWatts * recordedSeconds);
  }
}
