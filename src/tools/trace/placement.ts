import { idlePower, type ActiveState, type EnergyModel, type ModelCluster } from '../../readers/energy-model/model.js';
import { Failure } from '../../system/errors.js';
import { sum } from '../../system/values.js';

/** The search is exhaustive, so it is refused beyond either of these. */
const PLACEMENT_LIMITS = { tasks: 10, placements: 1_000_000 };
const PLACEMENTS_KEPT = 100;
const SAME_POWER = 1e-9;

export interface Optimum {
  readonly power: number;
  /** Each gives every task's CPU. Placements that only swap the CPUs of one cluster are listed once. */
  readonly placements: readonly (readonly number[])[];
}

/** Why there is no optimum. */
export class NoPlacement extends Failure {}

type State = ActiveState & { readonly capacity: number };

export function hasCapacities({ clusters }: EnergyModel): boolean {
  return clusters.every(({ active }) => [...active.values()].every(({ capacity }) => capacity));
}

const statesOf = ({ active }: ModelCluster): State[] =>
  ([...active.values()] as State[]).sort((a, b) => a.capacity - b.capacity);

/**
 * A cluster's mean power, as LISA estimates it: it runs at the lowest frequency that leaves the margin, its CPUs are busy
 * at the same time, and it sleeps deeply only if none has work. Undefined if a CPU is overloaded.
 */
function clusterPower(
  cluster: ModelCluster,
  states: readonly State[],
  loads: readonly number[],
  headroom: number,
): number | undefined {
  const busiest = Math.max(...loads);
  if (busiest === 0)
    return loads.length * idlePower(cluster.cpuIdle, Infinity) + idlePower(cluster.clusterIdle, Infinity);
  const state = states.find(({ capacity }) => capacity * (1 + SAME_POWER) >= busiest * headroom);
  if (!state) return undefined;
  const mix = (load: number, active: number, idle: readonly number[]): number =>
    (load / state.capacity) * active + (1 - load / state.capacity) * idlePower(idle, 0);
  // With three states or more, the deepest is the whole cluster's.
  const unused = idlePower(cluster.cpuIdle, cluster.cpuIdle.length > 2 ? cluster.cpuIdle.length - 2 : Infinity);
  return (
    sum(loads.map((load) => (load > 0 ? mix(load, state.cpuPower, cluster.cpuIdle) : unused))) +
    mix(busiest, state.clusterPower, cluster.clusterIdle)
  );
}

/** The placements of least power that leave `margin` (0 to 1) of every CPU's capacity free. */
export function optimalPlacements(model: EnergyModel, utilisations: readonly number[], margin: number): Optimum {
  if (!hasCapacities(model))
    throw new NoPlacement('the energy model has no capacities; give each active state a "capacity"');
  const tooLarge = (): NoPlacement =>
    new NoPlacement(
      `the search is refused beyond ${PLACEMENT_LIMITS.tasks} tasks or ${PLACEMENT_LIMITS.placements.toLocaleString('en')} placements; place fewer tasks`,
    );
  if (utilisations.length > PLACEMENT_LIMITS.tasks) throw tooLarge();
  const headroom = 1 / (1 - margin);
  const clusters = model.clusters.map((cluster) => ({
    cluster,
    states: statesOf(cluster),
    loads: cluster.cpus.map(() => 0),
    used: 0,
  }));
  const cpus: number[] = [];
  let best = { power: Infinity, placements: [] as number[][] };
  let tried = 0;

  const place = (task: number): void => {
    const utilisation = utilisations[task];
    if (utilisation === undefined) {
      if (++tried > PLACEMENT_LIMITS.placements) throw tooLarge();
      const power = sum(
        clusters.map(({ cluster, states, loads }) => clusterPower(cluster, states, loads, headroom) ?? Infinity),
      );
      if (power < best.power * (1 - SAME_POWER)) best = { power, placements: [] };
      if (power <= best.power * (1 + SAME_POWER) && best.placements.length < PLACEMENTS_KEPT)
        best.placements.push([...cpus]);
      return;
    }
    for (const own of clusters) {
      const { cluster, states, loads, used } = own;
      // Its CPUs are alike, so of those without a task only the first is tried.
      for (let index = 0; index <= Math.min(used, loads.length - 1); index++) {
        const before = loads[index] ?? 0;
        if ((before + utilisation) * headroom > (states.at(-1)?.capacity ?? 0) * (1 + SAME_POWER)) continue;
        [loads[index], own.used, cpus[task]] = [
          before + utilisation,
          Math.max(used, index + 1),
          cluster.cpus[index] ?? 0,
        ];
        place(task + 1);
        [loads[index], own.used] = [before, used];
      }
    }
  };
  place(0);
  if (best.power === Infinity)
    throw new NoPlacement(
      `every placement overloads a CPU at a margin of ${Math.round(100 * margin)}%; lower --capacity-margin`,
    );
  return best;
}
