export interface CounterStep {
  readonly previous: number;
  readonly current: number;
  /** Where the counter wraps; undefined if it does not, or if that is not known. All three are in microjoules. */
  readonly range: number | undefined;
  readonly seconds: number;
  /** The sensor's ceiling, and the most that it has really shown. */
  readonly maxWatts: number;
  readonly peakWatts: number | undefined;
  /** Whether readings were missed since `previous`. */
  readonly afterGap: boolean;
}

/** A socket can leap from idle to this much, so a wrap that implies less is believed whatever came before. */
const MODEST_WATTS = 1000;
/** Counters advance in steps, so over a very short time they seem to run faster than they do. */
const SHORTEST_SECONDS = 1;

/** The joules between two readings of a counter; or why they cannot be known. */
export function counterJoules({
  previous,
  current,
  range,
  seconds,
  maxWatts,
  peakWatts,
  afterGap,
}: CounterStep): number | 'unknown' | 'implausible' {
  const span = Math.max(seconds, SHORTEST_SECONDS);
  // The counter may have wrapped any number of times.
  if (afterGap && range !== undefined && (peakWatts === undefined ? maxWatts : 2 * peakWatts) * seconds > range / 1e6)
    return 'unknown';
  if (current >= previous) {
    const joules = (current - previous) / 1e6;
    return joules <= maxWatts * span ? joules : 'implausible';
  }
  if (range === undefined || previous > range) return 'unknown';
  // A reset looks like a wrap, but one that implies far more power than this sensor shows.
  const likelyWatts =
    peakWatts === undefined ? maxWatts : afterGap ? 1.5 * peakWatts : Math.max(MODEST_WATTS, 4 * peakWatts);
  const joules = (range - previous + current) / 1e6;
  return joules <= Math.min(maxWatts, likelyWatts) * span ? joules : 'implausible';
}
