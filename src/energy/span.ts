/** Seconds on the sampler's clock. */
export interface Interval {
  readonly from: number;
  readonly to: number;
}

/** How a sensor's figures relate to time. */
export interface Timing {
  /** A counter misses nothing between its readings. A power sensor is only sampled. */
  readonly isCounter: boolean;
  /** Each figure is a mean over this long. */
  readonly averageSeconds: number;
  /** The sensor gives a new figure this often. */
  readonly refreshSeconds: number;
  /** How late the figures usually are, beyond what the sensor declares. */
  readonly lagSeconds: number;
  readonly isEstimated: boolean;
}

/** The energy that was used between two moments. */
export interface Span extends Interval {
  readonly joules: number;
  /** The square of the error that sampling may have left in `joules`. */
  readonly variance: number;
  readonly timing: Timing;
}

export const secondsOf = ({ from, to }: Interval): number => to - from;
export const wattsOf = (span: Span): number => span.joules / secondsOf(span);

/** The part of a span between two moments, with its share of the energy. */
export function clip(span: Span, start: number, end: number): Span {
  if (start <= span.from && end >= span.to) return span;
  const [from, to] = [Math.max(start, span.from), Math.min(end, span.to)];
  const share = (to - from) / secondsOf(span);
  return { from, to, joules: span.joules * share, variance: span.variance * share, timing: span.timing };
}

/** The parts of a span that none of these ordered intervals holds. */
export function outside(span: Span, intervals: readonly Interval[]): Span[] {
  const parts: Span[] = [];
  let start = span.from;
  for (const { from, to } of within(intervals, span.from, span.to)) {
    if (from > start) parts.push(clip(span, start, from));
    start = to;
  }
  if (start < span.to) parts.push(clip(span, start, Infinity));
  return parts;
}

/** The share of an interval that lies before a moment, as a moving mean over `blur` seconds shows it. */
function shareBefore({ from, to }: Interval, time: number, blur: number): number {
  if (blur === 0) return Math.min(1, Math.max(0, (time - from) / (to - from)));
  const area = (end: number): number =>
    end <= from ? 0 : end < to ? (end - from) ** 2 / (2 * (to - from)) : end - (from + to) / 2;
  return time - blur / 2 >= to ? 1 : (area(time + blur / 2) - area(time - blur / 2)) / blur;
}

/** The share of an interval that a window holds. A sensor that averages sees the window's edges blurred. */
export function overlap(interval: Interval, { from, to }: Interval, blur = 0): number {
  return shareBefore(interval, to, blur) - shareBefore(interval, from, blur);
}

/** The members of an ordered list that reach into a window. The search starts at the end, where most windows lie. */
export function within<Item extends Interval>(list: readonly Item[], from: number, to = Infinity): Item[] {
  let end = list.length;
  while (end > 0 && (list[end - 1] as Item).from >= to) end--;
  let start = end;
  while (start > 0 && (list[start - 1] as Item).to > from) start--;
  return list.slice(start, end);
}

export function joulesIn(spans: readonly Span[], window: Interval, blur = 0): number {
  let joules = 0;
  for (const span of within(spans, window.from - blur / 2, window.to + blur / 2))
    joules += span.joules * overlap(span, window, blur);
  return joules;
}

/** Spans stay as they are for a minute. Older ones are merged up to a 64th of their age, and go after half an hour. */
export const HISTORY = { exactSeconds: 60, ageOverLength: 64, longestSeconds: 1800, mergeEvery: 64 };

/** Adds a span to an ordered list, whose length stays bounded however many are added. */
export function append(spans: Span[], added: Span): void {
  if (spans.push(added) % HISTORY.mergeEvery !== 0) return;
  let kept = 0;
  for (const span of spans) {
    const age = added.to - span.to;
    if (age > HISTORY.longestSeconds) continue;
    const last = spans[kept - 1];
    if (last?.to === span.from && span.to - last.from <= (age - HISTORY.exactSeconds) / HISTORY.ageOverLength)
      spans[kept - 1] = {
        ...span,
        from: last.from,
        joules: last.joules + span.joules,
        variance: last.variance + span.variance,
      };
    else spans[kept++] = span;
  }
  spans.length = kept;
}

const MOST_INTERVALS = 64;

/** Adds an interval to an ordered list. When the list is full, its two oldest members become one. */
export function withInterval(list: readonly Interval[], added: Interval): Interval[] {
  const last = list.at(-1);
  if (last?.to === added.from) return list.with(-1, { from: last.from, to: added.to });
  const joined = list.filter(({ from, to }) => from <= added.to && to >= added.from);
  const whole = {
    from: Math.min(added.from, ...joined.map(({ from }) => from)),
    to: Math.max(added.to, ...joined.map(({ to }) => to)),
  };
  const all = [...list.filter((each) => !joined.includes(each)), whole].sort((a, b) => a.from - b.from);
  const [first, second, ...rest] = all;
  return first && second && all.length > MOST_INTERVALS ? [{ from: first.from, to: second.to }, ...rest] : all;
}
