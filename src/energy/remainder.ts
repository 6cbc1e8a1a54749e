import { sum } from '../system/values.js';
import { lagOf } from './lag.js';
import { measuredHardware, wattsOfHardware, type EnergyState, type Hardware, type MachineMeter } from './sources.js';
import { joulesIn, secondsOf, wattsOf, within, type Interval, type Span, type Timing } from './span.js';
import { beyondComponents, type WallLine } from './wall-line.js';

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
export function remainder(whole: Span, hardware: readonly Hardware[], debt: number, line?: WallLine): Remainder {
  const joulesOf = (component?: string): number =>
    sum(
      hardware
        .filter(({ role }) => (component ?? role.component) === role.component)
        .map(({ history }) => joulesIn(history, whole, whole.timing.averageSeconds)),
    );
  if (line && whole.timing === LINE_TIMING)
    return { joules: beyondComponents(line, joulesOf(), joulesOf('dram'), secondsOf(whole)), debt: 0, holdsCpu: false };
  const balance = whole.joules - joulesOf() - debt;
  return { joules: Math.max(0, balance), debt: Math.max(0, -balance), holdsCpu: joulesOf('cpu') === 0 };
}

/** The least and the most that a meter with this averaging could have seen of one part, if it was seen throughout. */
function rangeOf(history: readonly Span[], watts: number, { from, to }: Interval, averageSeconds: number): number[] {
  const spans = within(history, from);
  const hasHole = spans.some((span, index) => span.from > (spans[index - 1]?.to ?? from));
  if (hasHole) return [0, Infinity];
  // A step just before the meter's reading shows only in the span after it. Until that is in, the present watts stand for it.
  const last = spans.at(-1);
  const after = spans.findIndex((span) => span.from >= to);
  const expected = last
    ? [{ ...last, from: last.to, to: last.to + secondsOf(last), joules: watts * secondsOf(last) }]
    : [];
  const seen = [...spans, ...expected].slice(0, after < 0 ? undefined : after + 2);
  const means = seen
    .filter((span) => span.to > from + averageSeconds)
    .map((span) => {
      const window = { from: span.to - averageSeconds, to: span.to };
      return averageSeconds > secondsOf(span) ? joulesIn(seen, window) / averageSeconds : wattsOf(span);
    });
  if (means.length === 0) return [watts, watts];
  return [Math.min(...means), Math.max(...means)];
}

/**
 * The components' watts inside a meter's latest figure: the least that they can have been, and the value nearest to
 * the present one that they can have been. With the second, the gauge never counts a step in load twice.
 */
export function partsInMeter(state: EnergyState, meter: MachineMeter, now: number): { least: number; likely: number } {
  const [
    {
      sensor,
      state: { periodSeconds },
    },
  ] = meter.sensors;
  const averageSeconds = sensor.averageSeconds ?? 0;
  const to = (meter.last?.at ?? now) + averageSeconds / 2;
  const window = { from: to - averageSeconds - periodSeconds - lagOf(sensor, meter.role).longest, to };
  let [least, likely] = [0, 0];
  for (const hardware of measuredHardware(state, now)) {
    const watts = wattsOfHardware(hardware, now);
    if (watts === undefined) continue;
    const [low = 0, high = 0] = rangeOf(hardware.history, watts, window, averageSeconds);
    least += low;
    likely += Math.min(high, Math.max(low, watts));
  }
  return { least, likely };
}
