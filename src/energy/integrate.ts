import type { PowerReading, Role, Sensor } from '../readers/reading.js';
import { lifetimeOf } from '../sampler/sink.js';
import { NEARLY } from '../system/clock.js';
import { isImpossible, leastWatts } from './check.js';
import { counterJoules } from './counter.js';
import { lagOf } from './lag.js';
import type { Span, Timing } from './span.js';

/** Step 1: a reading becomes the energy between two moments. */

interface Point {
  readonly at: number;
  readonly value: number;
}

export interface SensorState {
  readonly mode: 'live' | 'asleep' | 'silent';
  readonly heardAt: number;
  readonly periodSeconds: number;
  /** The mode and the watts hold until then. */
  readonly goodUntil: number;
  readonly watts: number | undefined;
  readonly peakWatts: number | undefined;
  readonly joules: number;
  /** The latest figure, at the moment that it describes. The next span starts there. */
  readonly last: (Point & { readonly kind: PowerReading['kind']; readonly change: number }) | undefined;
  /** A counter's `joules` over the window of its watts. */
  readonly recent: readonly Point[];
}

export type Outcome =
  | { readonly kind: 'span'; readonly span: Span }
  /** `first` starts a series, and `gap` starts it again. A `paused` counter has no news yet. */
  | { readonly kind: 'first' | 'gap' | 'paused' | 'asleep' | 'silent' | 'implausible' };

export interface Circumstances {
  readonly now: number;
  readonly periodSeconds: number;
  /** A counter's watts are a mean over at least this long. */
  readonly windowSeconds: number;
  readonly role: Role | undefined;
}

type Step = readonly [SensorState, Outcome];
type ReadingOf<Kind> = Extract<PowerReading, { kind: Kind }>;

export const UNHEARD: SensorState = {
  mode: 'silent',
  heardAt: -Infinity,
  periodSeconds: 0,
  goodUntil: -Infinity,
  watts: undefined,
  peakWatts: undefined,
  joules: 0,
  last: undefined,
  recent: [],
};

const DEFAULT_MAX_WATTS = 1e6;
/** Some counters move in batches, up to 2.2 s apart. */
const COUNTER_PAUSE_SECONDS = 3;
/** RAPL moves each millisecond, and a read takes a moment too. */
const COUNTER_REFRESH_SECONDS = 0.005;
/** Windows that arrive together still need a length each. */
const INSTANT_SECONDS = 1e-6;

export const isLive = ({ mode, goodUntil }: SensorState, now: number): boolean => mode === 'live' && now <= goodUntil;

/** After a suspend, nothing is known of the time since the last reading. */
export const forgetLastReading = (state: SensorState): SensorState => ({ ...state, last: undefined, watts: undefined });

export function timingOf(sensor: Sensor, role: Role | undefined, isCounter: boolean): Timing {
  return {
    isCounter,
    averageSeconds: sensor.averageSeconds ?? 0,
    refreshSeconds: sensor.refreshSeconds ?? (isCounter ? COUNTER_REFRESH_SECONDS : 0),
    lagSeconds: isCounter ? 0 : lagOf(sensor, role).usual,
    isEstimated: role?.estimated === true,
  };
}

/** The moment that a figure describes: the middle of the sensor's window, less its delay. */
function momentOf({ averageSeconds = 0, refreshSeconds = 0 }: Sensor, { now, role }: Circumstances): number {
  return now - (averageSeconds + refreshSeconds) / 2 - ((role?.kind === 'meter' && role.delaySeconds) || 0);
}

/**
 * The energy between two samples of power. A step between them may have come at any moment, which leaves half of it
 * uncertain. Samples that swing back and forth hide more than that.
 */
export function trapezoid(before: Point & { readonly change: number }, after: Point, timing: Timing): Span {
  const [seconds, change] = [after.at - before.at, after.value - before.value];
  const error = change * seconds * (change * before.change < 0 ? 1 : 0.5);
  return { from: before.at, to: after.at, joules: (before.value + change / 2) * seconds, variance: error ** 2, timing };
}

function fromPower(state: SensorState, { sensor, watts }: ReadingOf<'power'>, when: Circumstances): Step {
  const before = state.last?.kind === 'power' ? state.last : undefined;
  const last = {
    kind: 'power',
    at: momentOf(sensor, when),
    value: watts,
    change: watts - (before?.value ?? watts),
  } as const;
  const next = { ...state, watts, last };
  if (!before || last.at <= before.at) return [next, { kind: 'first' }];
  if (state.mode === 'silent' || when.now > state.goodUntil) return [next, { kind: 'gap' }];
  const span = trapezoid(before, last, timingOf(sensor, when.role, false));
  return [next, { kind: 'span', span }];
}

function fromEnergy(state: SensorState, { sensor, joules, seconds }: ReadingOf<'energy'>, when: Circumstances): Step {
  const [end, before] = [momentOf(sensor, when), state.last?.at ?? -Infinity];
  // Windows follow each other without a hole, although they arrive a little early or late.
  const from = state.last && isLive(state, when.now) ? before : Math.max(before, end - seconds);
  const to = Math.max(end, from + INSTANT_SECONDS);
  return [
    { ...state, watts: joules / seconds, last: { kind: 'energy', at: to, value: joules, change: 0 } },
    { kind: 'span', span: { from, to, joules, variance: 0, timing: timingOf(sensor, when.role, true) } },
  ];
}

function fromCounter(
  state: SensorState,
  { sensor, microjoules, range }: ReadingOf<'counter'>,
  when: Circumstances,
): Step {
  const { now, role, windowSeconds } = when;
  const before = state.last?.kind === 'counter' ? state.last : undefined;
  const at = momentOf(sensor, when);
  const wasLive = state.mode !== 'silent' && now <= state.goodUntil;
  const mustMove = Boolean(state.watts) && (role?.kind === 'meter' || leastWatts(sensor, role) > 0);
  const stands = before?.value === microjoules && mustMove && wasLive && at - before.at < COUNTER_PAUSE_SECONDS;
  if (stands || (before && at <= before.at)) return [state, { kind: 'paused' }];

  const last = microjoules >= 0 ? ({ kind: 'counter', at, value: microjoules, change: 0 } as const) : undefined;
  const restarted = { ...state, last, watts: undefined, recent: [{ at, value: state.joules }] };
  // A part that has slept until now used next to nothing before its counter's first reading.
  if (last && !before && state.last && wasLive && state.mode === 'asleep')
    return [restarted, nothingUntil(at, state.last, timingOf(sensor, role, false))];
  if (!last || !before) return [restarted, { kind: last ? 'first' : 'implausible' }];
  const joules = counterJoules({
    previous: before.value,
    current: microjoules,
    range,
    seconds: at - before.at,
    maxWatts: sensor.maxWatts ?? DEFAULT_MAX_WATTS,
    peakWatts: state.peakWatts,
    afterGap: !wasLive,
  });
  if (typeof joules === 'string') return [restarted, { kind: joules === 'unknown' ? 'gap' : joules }];

  const points = [...(wasLive ? state.recent : []), { at, value: state.joules + joules }];
  // Over only a few of its steps, a counter's rate swings widely.
  const window = NEARLY * Math.max(windowSeconds, 5 * (sensor.refreshSeconds ?? 0));
  const start = points.findLastIndex((point) => point.at <= at - window);
  const first = points[start];
  const watts = first && (state.joules + joules - first.value) / (at - first.at);
  const peakWatts = watts === undefined ? state.peakWatts : Math.max(state.peakWatts ?? 0, watts);
  return [
    { ...state, last, watts, peakWatts, recent: points.slice(Math.max(0, start)) },
    { kind: 'span', span: { from: before.at, to: at, joules, variance: 0, timing: timingOf(sensor, role, true) } },
  ];
}

/** A part that sleeps draws 0 W. Its counter keeps its value, so what it gains around a sleep is counted on waking. */
function fromSleep(state: SensorState, sensor: Sensor, when: Circumstances): Step {
  const { last } = state;
  if (when.role?.kind !== 'part') return [forgetLastReading(state), { kind: 'asleep' }];
  if (last?.kind !== 'counter') return fromPower(state, { kind: 'power', sensor, watts: 0 }, when);
  const at = Math.max(last.at, momentOf(sensor, when));
  const next = { ...state, watts: 0, last: { ...last, at }, recent: [{ at, value: state.joules }] };
  return [
    next,
    when.now > state.goodUntil ? { kind: 'gap' } : nothingUntil(at, last, timingOf(sensor, when.role, false)),
  ];
}

const nothingUntil = (to: number, { at: from }: Point, timing: Timing): Outcome =>
  to > from ? { kind: 'span', span: { from, to, joules: 0, variance: 0, timing } } : { kind: 'first' };

function isPossible(reading: ReadingOf<'power' | 'energy'>): boolean {
  const watts = reading.kind === 'power' ? reading.watts : reading.joules / reading.seconds;
  if (!(watts >= 0 && watts <= (reading.sensor.maxWatts ?? DEFAULT_MAX_WATTS))) return false;
  return reading.kind === 'power'
    ? !isImpossible(watts, reading.circumstances)
    : reading.joules >= 0 && reading.seconds > 0 && reading.seconds < Infinity;
}

function stepOf(state: SensorState, reading: PowerReading, when: Circumstances): Step {
  if (reading.kind === 'counter') return fromCounter(state, reading, when);
  if (reading.kind === 'power') return fromPower(state, reading, when);
  if (reading.kind === 'energy') return fromEnergy(state, reading, when);
  return reading.kind === 'dormant' ? fromSleep(state, reading.sensor, when) : [state, { kind: 'silent' }];
}

/** The sensor's state after a reading, and what the reading amounts to. */
export function integrate(state: SensorState, reading: PowerReading, when: Circumstances): Step {
  // One impossible figure changes nothing, so the readings on both sides of it bridge it.
  if ((reading.kind === 'power' || reading.kind === 'energy') && !isPossible(reading))
    return [state, { kind: 'implausible' }];
  const [next, outcome] = stepOf(state, reading, when);
  const { now, periodSeconds } = when;
  return [
    {
      ...next,
      mode: reading.kind === 'dormant' ? 'asleep' : reading.kind === 'silent' ? 'silent' : 'live',
      heardAt: now,
      periodSeconds,
      // A counter may be read at every third tick only, so it holds for one period more.
      goodUntil: now + lifetimeOf(periodSeconds) + (reading.kind === 'counter' ? periodSeconds : 0),
      joules: state.joules + (outcome.kind === 'span' ? outcome.span.joules : 0),
    },
    outcome,
  ];
}
