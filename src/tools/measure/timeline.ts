import type { Report } from '../../monitor/json.js';
import { Failure } from '../../system/errors.js';
import { getOrCreate } from '../../system/values.js';

interface Knot {
  readonly at: number;
  readonly joules: number;
}

/** A counter that was read this near to a moment was read at it. */
const SAME_MOMENT_SECONDS = 0.002;

/** A counter's value at a time, and the length of the gap between the readings that it was taken from. */
function valueAt(knots: readonly Knot[], time: number): { joules: number; gap: number } {
  const near = knots.findLast(({ at }) => at <= time && time - at <= SAME_MOMENT_SECONDS);
  if (near) return { joules: near.joules, gap: 0 };
  const found = knots.findIndex(({ at }) => at > time);
  // Before the first reading, the first slope holds. After the last there is a gap, in which nothing is invented.
  const [before, after] =
    found < 0 ? [knots.at(-1), undefined] : [knots[Math.max(0, found - 1)], knots[Math.max(1, found)]];
  if (!before || !after) return { joules: before?.joules ?? 0, gap: 0 };
  const gap = after.at - before.at;
  return { joules: before.joules + ((after.joules - before.joules) * (time - before.at)) / gap, gap };
}

/** Each component's energy over time, on the meter's own clock. A slow meter is interpolated between its readings. */
export class Timeline {
  private readonly knots = new Map<string, Knot[]>();
  private latest = -Infinity;

  add(report: Report): void {
    if (report.uptime_seconds < this.latest)
      throw new Failure('the exporter was restarted during the measurement; measure again');
    this.latest = report.uptime_seconds;
    for (const { component, energy_joules: joules, energy_uptime_seconds: at } of report.components) {
      const knots = getOrCreate(this.knots, component, () => []);
      if (at !== null && at > (knots.at(-1)?.at ?? -Infinity)) knots.push({ at, joules });
    }
  }

  /** Whether the component has been read at or after this time. */
  reaches(component: string, time: number): boolean {
    return (this.knots.get(component)?.at(-1)?.at ?? -Infinity) >= time - SAME_MOMENT_SECONDS;
  }

  /** `resolution` is the longest gap between readings that an end of the span fell into. */
  between(start: number, end: number): { joules: Record<string, number>; resolution: number; partsResolution: number } {
    const joules: Record<string, number> = {};
    let [resolution, partsResolution] = [0, 0];
    for (const [component, knots] of this.knots) {
      if (knots.length === 0) continue;
      const [first, last] = [valueAt(knots, start), valueAt(knots, end)];
      joules[component] = Math.max(0, last.joules - first.joules);
      resolution = Math.max(resolution, first.gap, last.gap);
      if (component !== 'other') partsResolution = Math.max(partsResolution, first.gap, last.gap);
    }
    return { joules, resolution, partsResolution };
  }

  forgetBefore(time: number): void {
    for (const knots of this.knots.values())
      knots.splice(0, Math.max(0, knots.findLastIndex(({ at }) => at < time) - 1));
  }
}
