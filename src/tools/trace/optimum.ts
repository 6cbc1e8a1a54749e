import type { EnergyModel } from '../../readers/energy-model/model.js';
import { sum } from '../../system/values.js';
import { Analysis } from './analysis.js';
import { IDLE_PID } from './events.js';
import { NoPlacement, optimalPlacements } from './placement.js';

/** Tasks below this share of the fastest CPU are placed together, as one. */
const SMALL_TASK = 0.01;

export interface TraceOptimum {
  readonly capacity_margin: number;
  /** The model's energy for the best placement, held throughout. Null with a `reason` where there is none. */
  readonly energy: number | null;
  /** The model's energy for the trace as it ran, over that. */
  readonly ratio: number | null;
  readonly reason: string | null;
  /** Each task's mean utilisation, and its CPU in the first of the best placements. The small tasks have no PID. */
  readonly tasks: readonly {
    readonly pid: number | null;
    readonly name: string;
    readonly utilisation: number;
    readonly cpu: number | null;
  }[];
}

/** Both sides of the ratio come from the model, even where the trace has a measurement. */
export function optimumOf(
  { tasks, meters }: Analysis,
  model: EnergyModel,
  duration: number,
  margin: number,
): TraceOptimum {
  const fastest = Math.max(
    ...model.clusters.flatMap(({ active }) => [...active.values()].map(({ capacity = 0 }) => capacity)),
  );
  const loads = [...tasks.values()]
    .filter(({ pid }) => pid !== IDLE_PID)
    .map(({ pid, name, byCpu }) => ({
      pid,
      name,
      utilisation: sum([...byCpu.values()].map(({ work }) => work)) / duration,
    }))
    .sort((a, b) => b.utilisation - a.utilisation);
  const large = loads.filter(({ utilisation }) => utilisation >= SMALL_TASK * fastest);
  const rest = sum(loads.slice(large.length).map(({ utilisation }) => utilisation));
  const placed = [...large, ...(rest > 0 ? [{ pid: null, name: '<small tasks>', utilisation: rest }] : [])];
  const none = (reason: string): TraceOptimum => ({
    capacity_margin: margin,
    energy: null,
    ratio: null,
    reason,
    tasks: [],
  });
  const unmodelled = sum(meters.flatMap((meter) => [...meter.unmodelled.values()]));
  if (unmodelled > SMALL_TASK * duration)
    return none('the CPUs ran at frequencies that are unknown or not in the model');
  try {
    const { power, placements } = optimalPlacements(
      model,
      placed.map(({ utilisation }) => utilisation),
      margin,
    );
    if (power === 0) return none('no task ran');
    const actual = sum(meters.map(({ activeEnergy, idleEnergy }) => activeEnergy + idleEnergy));
    const withCpus = placed.map((task, index) => ({ ...task, cpu: placements[0]?.[index] ?? null }));
    return {
      capacity_margin: margin,
      energy: power * duration,
      ratio: actual / (power * duration),
      reason: null,
      tasks: withCpus,
    };
  } catch (error) {
    if (error instanceof NoPlacement) return none(error.message);
    throw error;
  }
}
