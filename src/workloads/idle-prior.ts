import type { Settings } from '../config/schema.js';
import type { LoadSample } from './baseline.js';
import type { IdlePrior } from './learned-baseline.js';
import { utilisation } from '../platform/cpu-times.js';
import { platformAt } from '../platform/index.js';
import type { CpuTimes } from '../platform/platform.js';
import { findCpuFacts } from '../readers/estimate/cpu-facts.js';
import { cpuFamily, PER_VCPU } from '../readers/estimate/families.js';

/** About the TDP of an x86 core, for a CPU that is in no table. */
export const TDP_PER_CORE = 13;

/** What this machine's CPU is expected to draw at rest. */
export async function idlePriorOf(settings: Settings): Promise<IdlePrior> {
  // The host has taken its idle power off a guest's share already.
  if (settings['power-file']) return { idleWatts: 0 };
  const system = platformAt(settings['path.procfs']);
  const [identity, times] = [system.cpuIdentity(), system.cpuTimes()];
  const cpus = times.perCpu().size || 1;
  times.close();
  if (cpuFamily(identity) === 'apple') return { idleWatts: cpus * PER_VCPU.apple[0] };
  const facts = await findCpuFacts(settings, identity, cpus);
  return { tdpWatts: facts?.watts ?? (identity.cores && TDP_PER_CORE * identity.cores) };
}

export function loadBetween(
  before: CpuTimes | undefined,
  after: CpuTimes | undefined,
  seconds: number,
): LoadSample['load'] {
  const share = before && after && utilisation(before, after);
  return share === undefined ? undefined : { share, cpus: ((after?.busy ?? 0) - (before?.busy ?? 0)) / seconds };
}

/** The part of the components' watts that is shared by CPU time. */
export function loadSampleOf(
  { cpu, dram = 0, other = 0 }: Partial<Record<string, number>>,
  load: LoadSample['load'],
): LoadSample {
  return { watts: cpu ?? other, dramWatts: dram, isMachine: cpu === undefined, load };
}
