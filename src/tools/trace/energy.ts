import type { EnergyModel } from '../../readers/energy-model/model.js';
import { sum } from '../../system/values.js';
import type { Analysis } from './analysis.js';
import type { Residency } from './task.js';

export interface TraceEnergy {
  readonly source: 'recorded' | 'model';
  /** `abstract` is the model's own power scale times seconds. */
  readonly unit: 'joules' | 'abstract';
  readonly estimated: boolean;
  readonly total: number;
  readonly of: (residency: Residency) => number;
  /** Undefined where only the tasks' part of a cluster's energy is known. */
  readonly ofCluster: (name: string) => number | undefined;
  readonly unmodelled: readonly {
    readonly cluster: string;
    readonly kilohertz: number | null;
    readonly cpu_seconds: number;
  }[];
}

/** A recorded measurement, else a model of the hardware, else a recorded estimate. */
export function energyOf({ recorded, meters }: Analysis, model: EnergyModel | undefined): TraceEnergy | undefined {
  if (recorded.windows > 0 && !(recorded.estimated && model)) {
    return {
      source: 'recorded',
      unit: 'joules',
      estimated: recorded.estimated,
      total: recorded.joules,
      of: (residency) => recorded.aboveIdle(residency),
      ofCluster: () => undefined,
      unmodelled: [],
    };
  }
  if (!model) return undefined;
  const totals = new Map(
    meters.map(({ cluster, activeEnergy, idleEnergy }) => [cluster.name, activeEnergy + idleEnergy]),
  );
  return {
    source: 'model',
    unit: model.unit === 'watts' ? 'joules' : 'abstract',
    estimated: true,
    total: sum(totals.values()),
    of: ({ modelEnergy }) => modelEnergy,
    ofCluster: (name) => totals.get(name),
    unmodelled: meters.flatMap(({ cluster, unmodelled }) =>
      [...unmodelled].map(([kilohertz, seconds]) => ({
        cluster: cluster.name,
        kilohertz: kilohertz ?? null,
        cpu_seconds: seconds,
      })),
    ),
  };
}
