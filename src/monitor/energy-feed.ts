import type { EnergyUse, Mark } from '../energy/marks.js';
import type { Monitor } from './monitor.js';

/** The energy between moments, from the local readers or from an exporter. A mark means something only to its feed. */
export interface EnergyFeed<FeedMark = unknown> {
  /** Reads the counters now. */
  mark(): Promise<FeedMark>;
  /** What is known so far. The answer may improve until it says that it is final. */
  between(start: FeedMark, end: FeedMark): Promise<EnergyUse>;
  /** Keeps a mark exact through a long measurement, until the returned function is called. */
  keep?(mark: FeedMark): () => void;
}

/** A mark that its feed may replace with a better one. */
export interface LocalMark {
  mark: Mark;
}

/** Marks are improved this often while their spans are still exact. */
const REFINE_SECONDS = 20;

/** The marks of the measurements that are going on. */
export class KeptMarks {
  private readonly marks = new Set<LocalMark>();
  private refinedAt = -Infinity;

  keep = (entry: LocalMark): (() => void) => {
    this.marks.add(entry);
    return () => void this.marks.delete(entry);
  };

  refineIfDue(now: number, refine: (mark: Mark) => Mark): void {
    if (now - this.refinedAt < REFINE_SECONDS) return;
    this.refinedAt = now;
    for (const entry of this.marks) entry.mark = refine(entry.mark);
  }
}

/** `mark` also takes a moment that has just passed. */
export function localEnergyFeed(
  monitor: Monitor,
): Required<EnergyFeed<LocalMark>> & { mark(at?: number): Promise<LocalMark> } {
  const kept = new KeptMarks();
  monitor.subscribe(1, ({ at }) => kept.refineIfDue(at, (mark) => monitor.refine(mark)));
  return {
    async mark(at?: number) {
      const reading = monitor.sampler.readForMark();
      const time = at ?? monitor.sampler.clock.now();
      await reading;
      return { mark: monitor.mark(time) };
    },
    between: (start, end) => Promise.resolve(monitor.useBetween(start.mark, end.mark)),
    keep: kept.keep,
  };
}
