import { clip, type Interval, type Span } from './span.js';

/** Step 3: of several sources for one thing, the best one counts for each second. */

export interface Source {
  /** Its spans that are neither counted nor passed over yet, in order. */
  readonly pending: readonly Span[];
  /** Where its next span will start. Infinity if none is expected. */
  readonly nextFrom: number;
}

export interface Selection {
  readonly spans: Span[];
  /** The seconds that no source covers. */
  readonly gaps: Interval[];
  /** Every second before this is decided. */
  readonly until: number;
}

/** The first moment that is still to be counted. Infinity if no source is expected to cover one. */
export function frontierOf(sources: readonly Source[], decidedUntil: number): number {
  return Math.max(decidedUntil, Math.min(...sources.map(({ pending, nextFrom }) => pending[0]?.from ?? nextFrom)));
}

/**
 * Takes the sources best first. A worse source waits while a better one may still cover its seconds, and gives way
 * where a better one starts.
 */
export function select(sources: readonly Source[], decidedUntil: number): Selection {
  const [spans, gaps]: [Span[], Interval[]] = [[], []];
  for (let until = decidedUntil; ;) {
    const heads = sources.map(({ pending }) => pending.find(({ to }) => to > until));
    const starts = sources.map(({ nextFrom }, index) => heads[index]?.from ?? nextFrom);
    const best = starts.findIndex((start) => start <= until);
    const head = heads[best];
    if (best < 0) {
      const to = Math.min(...starts);
      if (to === Infinity) return { spans, gaps, until };
      if (until > -Infinity) gaps.push({ from: until, to });
      until = to;
    } else if (head) {
      const end = Math.min(head.to, ...starts.slice(0, best));
      spans.push(clip(head, until, end));
      until = end;
    } else return { spans, gaps, until };
  }
}
