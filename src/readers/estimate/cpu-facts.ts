import type { CpuIdentity } from '../../platform/platform.js';
import type { SettingsWith } from '../../setting-types/common.js';
import { listDirectory, readAttribute, readInteger } from '../../system/files.js';
import { sum } from '../../system/values.js';
import { CLOUD_CPUS, UNNAMED_XEONS } from './cloud-cpus.js';
import { plainName } from './cpu-name.js';

export interface CpuFacts {
  /** The TDP that falls to this machine: all its sockets', or a guest's share of one. */
  readonly watts: number;
  /** The CPU that was matched, and how, in words. */
  readonly description: string;
  readonly isGuest: boolean;
}

interface KnownCpu {
  readonly name: string;
  readonly watts: number;
  readonly threads?: number;
}

/** Limits of thousands of watts mean "none". */
const PLAUSIBLE_TDP = { least: 2, most: 1000 };
/** For a part whose threads are not known: servers have about one for each 4 W, and hosts at least 8. */
const ASSUMED_THREADS = { wattsEach: 4, least: 8 };

/** Each package's `long_term` maximum, which stays readable where its counter is not. */
function raplTdps(sysfs: string): number[] {
  const root = `${sysfs}/class/powercap`;
  return listDirectory(root)
    .filter((entry) => /^intel-rapl:\w+$/.test(entry) && readAttribute(`${root}/${entry}/name`)?.startsWith('package'))
    .map((entry) => {
      const index = [0, 1, 2].find((each) => readAttribute(`${root}/${entry}/constraint_${each}_name`) === 'long_term');
      return (readInteger(`${root}/${entry}/constraint_${index}_max_power_uw`) ?? 0) / 1e6;
    });
}

export async function lookUpCpu({ model, fields }: CpuIdentity): Promise<KnownCpu | undefined> {
  const plain = plainName(model);
  const name =
    (plain === 'xeon' && UNNAMED_XEONS[`${fields.get('model')} ${/@ ([\d.]+)GHz/.exec(model)?.[1]}`]) || plain;
  const [watts, threads] = Object.hasOwn(CLOUD_CPUS, name) ? (CLOUD_CPUS[name] ?? []) : [];
  if (watts) return { name, watts, threads };
  if (!/\d/.test(name)) return undefined;
  const { default: table } = await import('./tdp-table.json');
  const tdp = Object.entries(table).find(([, names]) => names.split('|').includes(name))?.[0];
  const cores = /(\d+)-Core/.exec(model)?.[1];
  return tdp === undefined
    ? undefined
    : { name, watts: Number(tdp), threads: cores === undefined ? undefined : 2 * Number(cores) };
}

/** What this machine's CPUs are rated at: by the user's word, RAPL's own files, or the name. `cpus` is how many it sees. */
export async function findCpuFacts(
  settings: SettingsWith,
  identity: CpuIdentity,
  cpus: number,
): Promise<CpuFacts | undefined> {
  const { fields, cores, sockets = 1 } = identity;
  const given = settings['cpu-tdp'];
  // A container can be shown a few of its host's cores, with no word of a hypervisor.
  const isSlice = cores !== undefined && cores < sockets * Number(fields.get('cpu cores'));
  const isGuest = isSlice || /\bhypervisor\b/.test(fields.get('flags') ?? '');
  const rapl = given === undefined && !isGuest ? raplTdps(settings['path.sysfs']) : [];
  const model = identity.model || 'this CPU';
  if (rapl.length > 0 && rapl.every((watts) => watts >= PLAUSIBLE_TDP.least && watts <= PLAUSIBLE_TDP.most))
    return { watts: sum(rapl), isGuest, description: `${model}, ${rapl.length} x ${rapl[0]} W by RAPL` };
  const found = given === undefined || isGuest ? await lookUpCpu(identity) : undefined;
  const watts = given ?? found?.watts;
  if (watts === undefined) return undefined;
  const name = given === undefined && found ? found.name.toUpperCase() : model;
  const source = given === undefined ? 'by the table' : 'as given';
  if (!isGuest) return { watts: sockets * watts, isGuest, description: `${name}, ${sockets} x ${watts} W ${source}` };
  const stated = found?.threads ?? (isSlice ? Number(fields.get('siblings')) || undefined : undefined);
  const threads = stated ?? Math.max(ASSUMED_THREADS.least, Math.round(watts / ASSUMED_THREADS.wattsEach));
  return {
    watts: (watts * cpus) / threads,
    isGuest,
    description: `${name}, ${watts} W ${source}, ${cpus} of ${stated ? '' : 'an assumed '}${threads} threads`,
  };
}
