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

/** Marks are improved this often while their spans are still exact. */
export const REFINE_SECONDS = 20;

export function localEnergyFeed(monitor: Monitor): EnergyFeed<{ mark: Mark }> {
  const kept = new Set<{ mark: Mark }>();
  monitor.subscribe(REFINE_SECONDS, () => kept.forEach((each) => (each.mark = monitor.refine(each.mark))));
  return {
    mark() {
      monitor.sampler.refresh(0, false);
      return Promise.resolve({ mark: monitor.mark() });
    },
    between: (start, end) => Promise.resolve(monitor.useBetween(start.mark, end.mark)),
    keep(entry) {
      kept.add(entry);
      return () => void kept.delete(entry);
    },
  };
}
