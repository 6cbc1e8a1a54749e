import type { TraceEvent } from './events.js';

const DEPTH = 512;

/** Puts events in order of time. One that is later than the buffer can mend is moved up to the present. */
export class Reorder {
  outOfOrder = 0;
  private readonly waiting: TraceEvent[] = [];
  private releasedUntil = -Infinity;

  constructor(private readonly take: (event: TraceEvent) => void) {}

  push(event: TraceEvent): void {
    const { waiting } = this;
    const isLate = event.time < (waiting[waiting.length - 1]?.time ?? -Infinity);
    event.time = Math.max(event.time, this.releasedUntil);
    if (isLate) {
      this.outOfOrder++;
      waiting.splice(waiting.findLastIndex(({ time }) => time <= event.time) + 1, 0, event);
    } else waiting.push(event);
    if (waiting.length >= 2 * DEPTH) this.release(DEPTH);
  }

  release(count = Infinity): void {
    for (const event of this.waiting.splice(0, count)) {
      this.releasedUntil = event.time;
      this.take(event);
    }
  }
}
