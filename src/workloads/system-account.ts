import type { ApplicationUse } from '../platform/platform.js';
import { addTo, sum } from '../system/values.js';
import { keyOf, type WorkloadKey } from './names.js';

export interface SystemAccount {
  /** CPU seconds, dealt out again by energy where the system counts it: a second on a fast core costs more. */
  readonly usage: Map<WorkloadKey, number>;
  /** Each application's share of the GPU; undefined where the system counted none. */
  readonly gpu: Map<WorkloadKey, number> | undefined;
}

export function accountOf(uses: readonly ApplicationUse[]): SystemAccount {
  const total = (key: 'seconds' | 'cpuJoules' | 'gpuJoules'): number => sum(uses.map((use) => use[key]));
  const [seconds, cpuJoules, gpuJoules] = [total('seconds'), total('cpuJoules'), total('gpuJoules')];
  const [usage, gpu] = [new Map<WorkloadKey, number>(), new Map<WorkloadKey, number>()];
  for (const use of uses) {
    const key = keyOf({ kind: 'app', id: use.name }, '');
    addTo(usage, key, cpuJoules > 0 ? (seconds * use.cpuJoules) / cpuJoules : use.seconds);
    if (use.gpuJoules > 0) addTo(gpu, key, use.gpuJoules / gpuJoules);
  }
  return { usage, gpu: gpu.size > 0 ? gpu : undefined };
}
