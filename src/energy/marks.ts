import { COMPONENTS, type Component } from '../readers/reading.js';
import { sum } from '../system/values.js';
import type { HostTotal } from './amounts.js';
import { frontierOf } from './select.js';
import { isResting, sourcesOfHardware, sourcesOfMachine } from './sources.js';
import type { EnergyState, Timeline } from './state.js';
import { HISTORY, secondsOf, wattsOf, within, type Interval, type Span } from './span.js';

/** The energy between any two moments, and how far it may be off because of when the sensors were read. */

/** One component at one moment. */
export interface Tally {
  /** The totals since the start. */
  readonly joules: number;
  readonly variance: number;
  /** How many joules may belong on the other side of this moment. */
  readonly error: number;
  /** The time between the readings around this moment, or the sensor's averaging if that is longer. */
  readonly resolution: number;
  /** The sensor can miss work that is shorter than this, and that work can add up to `hiddenWatts`. */
  readonly blindSeconds: number;
  readonly hiddenWatts: number;
}

/** A moment, with all that is needed to measure from it when its spans are long gone. */
export interface Mark {
  readonly at: number;
  readonly tallies: Readonly<Partial<Record<Component, Tally>>>;
  readonly isComplete: boolean;
  readonly isEstimated: boolean;
}

export interface EnergyUse {
  readonly seconds: number;
  readonly joules: number;
  readonly uncertaintyJoules: number;
  readonly components: Readonly<Record<string, number>>;
  /** The uncertainty and the resolution of each component. */
  readonly sampling: Readonly<Record<string, { readonly uncertaintyJoules: number; readonly resolution: number }>>;
  readonly estimated: boolean;
  readonly complete: boolean;
  /** The components whose working sensors have not yet reported on the end. Their last seconds are extrapolated. */
  readonly awaited: readonly string[];
}

/** A timeline, with what is needed to look beyond its end. */
export interface OpenTimeline {
  readonly component: Component;
  readonly timeline: Timeline;
  /** The sensor's own spans. For `other` they are the whole machine's. */
  readonly readings: readonly Span[];
  /** The first moment that is still to be counted, or Infinity if no sensor is expected to report. */
  readonly frontier: number;
  readonly watts: number | undefined;
}

/** A sensor that was read this near to a moment was read at it. */
const SAME_MOMENT_SECONDS = 0.002;
/** Work that a sensor did not see is taken to draw up to four times what the sensor showed. */
const HIDDEN_FACTOR = 3;
const NEIGHBOUR_SECONDS = 0.05;
const NO_EDGE = { error: 0, resolution: 0, blindSeconds: 0, hiddenWatts: 0 };

export function timelinesOf(state: EnergyState, host: HostTotal, now: number): OpenTimeline[] {
  const { machine, hardware } = state;
  const parts = hardware.map((each, index) => ({
    component: each.role.component,
    timeline: each,
    readings: each.history,
    frontier: frontierOf(sourcesOfHardware(state, each, now), each.decidedUntil),
    watts: host.parts[index]?.watts ?? (each.sensors.some((sensor) => isResting(sensor, now)) ? 0 : undefined),
  }));
  // A wall line starts with its CPU's first span.
  const lineFrom =
    machine.decidedUntil > -Infinity ? machine.decidedUntil : Math.min(...parts.map(({ frontier }) => frontier));
  const next = host.wallLine ? lineFrom : frontierOf(sourcesOfMachine(state, now), machine.decidedUntil);
  const other = {
    component: 'other' as const,
    timeline: state.other,
    readings: machine.history,
    frontier: machine.waiting[0]?.from ?? next,
    watts: host.components.find(({ component }) => component === 'other')?.watts,
  };
  return [...parts, other];
}

/**
 * What is uncertain about a cut at one moment. A counter may have drawn its highest nearby power since its nearest
 * reading. A sampled sensor may have placed the whole nearby swing on the wrong side, by as much as it blurs time.
 */
function edgeOf({ readings, frontier, watts = 0 }: OpenTimeline, time: number): typeof NO_EDGE {
  const ahead = Math.max(0, time - frontier);
  const span = within(readings, time - ahead - SAME_MOMENT_SECONDS, time + SAME_MOMENT_SECONDS)[0];
  if (!span)
    return { error: ahead * watts, resolution: ahead, blindSeconds: ahead, hiddenWatts: HIDDEN_FACTOR * watts };
  const { isCounter, averageSeconds, refreshSeconds, lagSeconds } = span.timing;
  const length = Math.max(secondsOf(span), ahead);
  const distance = Math.min(Math.abs(time - span.from), Math.abs(time - span.to));
  const reach = 2 * length + averageSeconds + refreshSeconds + lagSeconds + SAME_MOMENT_SECONDS;
  // A counter moves in steps, so a span that is shorter than a few of them seems to have any power.
  const shortest = isCounter ? 4 * refreshSeconds : 0;
  const nearby = within(readings, time - reach, time + reach).map(
    (each) => each.joules / Math.max(shortest, secondsOf(each)),
  );
  const [low, high] = [Math.min(...nearby), Math.max(...nearby)];
  // A step lies up to half a period or a refresh from where it seems, and a moving mean spreads it over its window.
  const blur = length / 2 + averageSeconds / 4 + refreshSeconds / 2 + lagSeconds;
  return {
    error: isCounter ? high * (distance + refreshSeconds) : Math.hypot((high - low) * blur, high * ahead),
    resolution: Math.max(
      distance <= SAME_MOMENT_SECONDS || high === 0 ? 0 : length,
      averageSeconds,
      isCounter ? 0 : refreshSeconds,
    ),
    blindSeconds: isCounter ? 0 : length + averageSeconds + refreshSeconds + lagSeconds,
    hiddenWatts: HIDDEN_FACTOR * high,
  };
}

/**
 * How much of a span's energy came before a moment inside it. Work tends to start or end at a mark, so on a counter
 * each side is taken to go on at the power of the neighbouring span. Under a steady load that is the share by time.
 */
function shareBefore(history: readonly Span[], span: Span, time: number): number {
  const seconds = secondsOf(span);
  const wattsNear = (from: number, to: number): number => {
    const spans = span.timing.isCounter ? within(history, from, to) : [];
    const watts = sum(spans.map(({ joules }) => joules)) / sum(spans.map(secondsOf));
    // A little of the span's own power keeps the share from 0 and 1.
    return (spans.length > 0 ? watts : wattsOf(span)) + 0.05 * wattsOf(span);
  };
  const reach = Math.min(seconds, NEIGHBOUR_SECONDS);
  const before = (time - span.from) * wattsNear(span.from - reach, span.from);
  const after = (span.to - time) * wattsNear(span.to, span.to + reach);
  return before + after > 0 ? before / (before + after) : 0;
}

function tallyOf(timelines: readonly OpenTimeline[], time: number): Tally {
  const tally = { joules: 0, variance: 0, ...NO_EDGE };
  for (const each of timelines) {
    const { timeline, frontier, watts = 0 } = each;
    const edge = edgeOf(each, time);
    tally.joules += timeline.joules + watts * Math.max(0, time - frontier);
    tally.variance += timeline.variance;
    for (const span of within(timeline.history, time)) {
      const later = span.from < time ? 1 - shareBefore(timeline.history, span, time) : 1;
      tally.joules -= later * span.joules;
      tally.variance -= later * span.variance;
    }
    tally.error += edge.error;
    tally.hiddenWatts += edge.hiddenWatts;
    tally.resolution = Math.max(tally.resolution, edge.resolution);
    tally.blindSeconds = Math.max(tally.blindSeconds, edge.blindSeconds);
  }
  return tally;
}

/** The mark again, with what the sensors have reported since. Its own tallies stay where the spans have become coarser. */
export function refine(mark: Mark, timelines: readonly OpenTimeline[]): Mark {
  const tallies = { ...mark.tallies };
  for (const component of COMPONENTS) {
    const own = timelines.filter((each) => each.component === component);
    const ends = own.flatMap(
      ({ timeline, frontier, watts }) => timeline.history.at(-1)?.to ?? (watts === undefined ? [] : frontier),
    );
    const age = Math.max(...ends) - mark.at;
    if (ends.length === 0 || age > HISTORY.longestSeconds) continue;
    const tally = tallyOf(own, mark.at);
    if (age <= HISTORY.exactSeconds || tally.error < (tallies[component]?.error ?? 0)) tallies[component] = tally;
  }
  return { ...mark, tallies };
}

export function markAt(
  time: number,
  timelines: readonly OpenTimeline[],
  host: Pick<HostTotal, 'complete' | 'estimated'>,
): Mark {
  return refine({ at: time, tallies: {}, isComplete: host.complete, isEstimated: host.estimated }, timelines);
}

const NO_TALLY: Tally = { joules: 0, variance: 0, ...NO_EDGE };

/**
 * The errors of the two edges and of the spans between them are independent, so their squares add. Twice the standard
 * deviation holds the truth 19 times in 20. Work that the sensor may have missed altogether gets the widest bound.
 */
function uncertaintyOf(start: Tally, end: Tally, seconds: number): number {
  const most = seconds * Math.max(start.hiddenWatts, end.hiddenWatts);
  if (seconds < Math.max(start.blindSeconds, end.blindSeconds)) return most;
  const inside = 2 * Math.sqrt(Math.max(0, end.variance - start.variance));
  return Math.min(Math.max(most, inside), Math.hypot(start.error, end.error, inside));
}

/** A counter that moves in coarse steps is awaited for one span more, which `shareBefore` needs. */
function isAwaited({ readings, frontier, watts }: OpenTimeline, time: number): boolean {
  const last = readings.at(-1);
  const needsNext = last?.timing.isCounter && last.timing.refreshSeconds > NEIGHBOUR_SECONDS && last.to === frontier;
  return watts !== undefined && (needsNext ? last.from : frontier) < time - SAME_MOMENT_SECONDS;
}

export function useBetween(
  from: Mark,
  to: Mark,
  timelines: readonly OpenTimeline[],
  { gaps, estimated }: Pick<EnergyState, 'gaps' | 'estimated'>,
  lineFactor = 1,
): EnergyUse {
  const [start, end, seconds] = [refine(from, timelines), refine(to, timelines), Math.max(0, to.at - from.at)];
  const touches = (list: readonly Interval[]): boolean => within(list, from.at, to.at).length > 0;
  const components: Record<string, number> = {};
  const sampling: Record<string, EnergyUse['sampling'][string]> = {};
  for (const component of COMPONENTS) {
    const [first = NO_TALLY, last] = [start.tallies[component], end.tallies[component]];
    if (!last) continue;
    components[component] = Math.max(0, last.joules - first.joules);
    const resolution = Math.max(first.resolution, last.resolution);
    sampling[component] = { uncertaintyJoules: uncertaintyOf(first, last, seconds), resolution };
  }
  return {
    seconds,
    joules: sum(Object.values(components)),
    uncertaintyJoules: Math.max(1, lineFactor) * sum(Object.values(sampling).map((each) => each.uncertaintyJoules)),
    components,
    sampling,
    estimated: start.isEstimated || end.isEstimated || touches(estimated),
    complete: start.isComplete && end.isComplete && !touches(gaps),
    awaited: [...new Set(timelines.filter((each) => isAwaited(each, to.at)).map(({ component }) => component))],
  };
}
