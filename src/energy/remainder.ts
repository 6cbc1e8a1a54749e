import { lagOf } from './lag.js';
import { hardwareWithSensors, wattsOfHardware } from './sources.js';
import type { EnergyState, Hardware, MachineMeter } from './state.js';
import { clip, joulesIn, secondsOf, wattsOf, within, type Interval, type Span, type Timing } from './span.js';
import { beyondComponents } from './wall-line.js';

/** Step 4: `other` is what the whole machine used beyond its components. */

/** A wall line's spans say only which seconds it covers. Their energy follows from the components'. */
export const LINE_TIMING: Timing = {
  isCounter: true,
  averageSeconds: 0,
  refreshSeconds: 0,
  lagSeconds: 0,
  isEstimated: true,
};

export interface Remainder {
  readonly joules: number;
  /** Energy that the components have shown and a lagging meter has not yet. It is taken off later spans. */
  readonly debt: number;
  /** No sensor covered the CPU in these seconds, so its energy is inside the remainder. */
  readonly holdsCpu: boolean;
}

/** The components are averaged as the meter averages, so that a change in load cancels out. */
export function remainder(whole: Span, { hardware, machine: { debt }, line, startedAt }: EnergyState): Remainder {
  const joules = { all: 0, cpu: 0, gpu: 0, ane: 0, dram: 0 };
  const blur = whole.timing.averageSeconds;
  for (const { role, history, assumed } of hardware) {
    const before = assumed && whole.from - blur / 2 < startedAt ? [clip(assumed, -Infinity, startedAt)] : [];
    const own = joulesIn(history, whole, blur) + joulesIn(before, whole, blur);
    joules[role.component] += own;
    joules.all += own;
  }
  if (line && whole.timing === LINE_TIMING)
    return { joules: beyondComponents(line, joules.all, joules.dram, secondsOf(whole)), debt: 0, holdsCpu: false };
  const balance = whole.joules - joules.all - debt;
  return { joules: Math.max(0, balance), debt: Math.max(0, -balance), holdsCpu: joules.cpu === 0 };
}

/** The seconds that a meter's latest figure may be of: its window, its period, and the lag that it may hide. */
function reachOf({ sensors, role, last }: MachineMeter, now: number): Interval & { averageSeconds: number } {
  const { sensor, state } = sensors[0];
  const averageSeconds = sensor.averageSeconds ?? 0;
  const to = (last?.at ?? now) + averageSeconds / 2;
  return { from: to - averageSeconds - state.periodSeconds - lagOf(sensor, role).longest, to, averageSeconds };
}

/** The least and the most that the meter can have seen of one part. If the part had a gap, it may be anything. */
function rangeOf(
  { history, assumed }: Hardware,
  watts: number,
  reach: ReturnType<typeof reachOf>,
): { low: number; high: number } {
  const { from, to, averageSeconds } = reach;
  const spans = within(history, from);
  if (assumed && from < assumed.to) spans.unshift(assumed);
  const last = spans.at(-1);
  if (!last) return { low: watts, high: watts };
  // A step just before the meter's reading shows only in the next span. Until that is in, the present watts stand for it.
  spans.push({ ...last, from: last.to, to: last.to + secondsOf(last), joules: watts * secondsOf(last) });
  const range = { low: Infinity, high: 0 };
  let end = from;
  let spansAfter = 0;
  for (const span of spans) {
    if (span.from > end) return { low: 0, high: Infinity };
    if (span.from >= to && ++spansAfter > 2) break;
    end = span.to;
    if (end <= from + averageSeconds) continue;
    const isAveraged = averageSeconds > secondsOf(span);
    const mean = isAveraged ? joulesIn(spans, { from: end - averageSeconds, to: end }) / averageSeconds : wattsOf(span);
    range.low = Math.min(range.low, mean);
    range.high = Math.max(range.high, mean);
  }
  return range.low <= range.high ? range : { low: watts, high: watts };
}

function sumOverParts(state: EnergyState, now: number, wattsIn: (part: Hardware, watts: number) => number): number {
  let total = 0;
  for (const part of hardwareWithSensors(state, now)) {
    const watts = wattsOfHardware(part, now);
    if (watts !== undefined) total += wattsIn(part, watts);
  }
  return total;
}

/** The least that the components can have drawn while a meter took its latest figure. */
export function leastInMeter(state: EnergyState, meter: MachineMeter, now: number): number {
  const present = sumOverParts(state, now, (_, watts) => watts);
  // Most meters read above the components, and the history need not be searched for those.
  if (present <= (meter.last?.watts ?? 0)) return present;
  const reach = reachOf(meter, now);
  return sumOverParts(state, now, (part, watts) => rangeOf(part, watts, reach).low);
}

/**
 * The components' watts inside a meter's latest figure: of the values that they can have had, the nearest to their
 * present one. The gauge then never counts a step in load twice.
 */
export function likelyInMeter(state: EnergyState, meter: MachineMeter, now: number): number {
  const reach = reachOf(meter, now);
  return sumOverParts(state, now, (part, watts) => {
    // A meter without a window that was read during the part's latest span can have seen its present watts.
    const latest = part.history.at(-1);
    if (reach.averageSeconds === 0 && latest && latest.from < reach.to) return watts;
    const { low, high } = rangeOf(part, watts, reach);
    return Math.min(high, Math.max(low, watts));
  });
}
