import { listDirectory, parseCpuList, readAttribute, readInteger } from '../../system/files.js';

/** Power at one frequency: of each running CPU, and of the cluster while any of its CPUs runs. */
export interface ActiveState {
  readonly cpuPower: number;
  readonly clusterPower: number;
  /** The work that a CPU can do at this frequency, on one scale for all clusters; usually 1024 for the fastest. */
  readonly capacity?: number;
}

export interface ModelCluster {
  readonly name: string;
  readonly cpus: readonly number[];
  /** By frequency in kHz. */
  readonly active: ReadonlyMap<number, ActiveState>;
  /** By cpuidle state, shallowest first. The kernel's model has none, which counts as 0. */
  readonly cpuIdle: readonly number[];
  readonly clusterIdle: readonly number[];
}

export interface EnergyModel {
  /** Anything but watts is a scale without a unit, good only for comparing. */
  readonly unit: 'watts' | 'abstract';
  readonly clusters: readonly ModelCluster[];
}

/** An idle state deeper than the model knows draws what its deepest does. */
export function idlePower(powers: readonly number[], state: number): number {
  return powers[Math.min(state, powers.length - 1)] ?? 0;
}

const REAL_UNIT = 1;
const ARTIFICIAL = 4;
/** The kernel caps a state at 64 W, so in milliwatts none is larger than this, and in microwatts the fastest always is. */
const LARGEST_MILLIWATTS = 65_535;

/** What to divide a domain's figures by to get watts, or undefined if its scale is abstract or not stated. */
function unitsPerWatt(directory: string, largest: number): number | undefined {
  const flags = Number(readAttribute(`${directory}/flags`));
  if (Number.isNaN(flags)) return readAttribute(`${directory}/units`) === 'milliWatts' ? 1000 : undefined;
  if (!(flags & REAL_UNIT) || flags & ARTIFICIAL) return undefined;
  // The same flag meant milliwatts in Linux 5.19 and microwatts from 6.0.
  return largest > LARGEST_MILLIWATTS ? 1e6 : 1000;
}

export function kernelModelDirectory(sysfs: string): string {
  return `${sysfs}/kernel/debug/energy_model`;
}

/** The running kernel's Energy Model, for CPUs only. */
export function readKernelModel(sysfs: string): EnergyModel | undefined {
  const root = kernelModelDirectory(sysfs);
  const domains = listDirectory(root).flatMap((name) => {
    const directory = `${root}/${name}`;
    const cpus = parseCpuList(readAttribute(`${directory}/cpus`) ?? '');
    const states = listDirectory(directory)
      .filter((entry) => /^[pc]s:\d+$/.test(entry))
      .flatMap((entry) => {
        const power = readInteger(`${directory}/${entry}/power`);
        return power === undefined || power < 0 ? [] : [{ kilohertz: Number(entry.slice(3)), power }];
      });
    if (cpus.length === 0 || states.length === 0) return [];
    const top = readInteger(`${sysfs}/devices/system/cpu/cpu${cpus[0]}/cpu_capacity`);
    const capacityPerKilohertz = top && top / Math.max(...states.map(({ kilohertz }) => kilohertz));
    return [
      {
        name,
        cpus,
        states,
        capacityPerKilohertz,
        divisor: unitsPerWatt(directory, Math.max(...states.map(({ power }) => power))),
      },
    ];
  });
  if (domains.length === 0) return undefined;
  const inWatts = domains.every(({ divisor }) => divisor !== undefined);
  const clusters = domains.map(({ name, cpus, states, capacityPerKilohertz, divisor = 1 }) => ({
    name,
    cpus,
    active: new Map(
      states.map(({ kilohertz, power }) => [
        kilohertz,
        {
          cpuPower: inWatts ? power / divisor : power,
          clusterPower: 0,
          capacity: capacityPerKilohertz && capacityPerKilohertz * kilohertz,
        },
      ]),
    ),
    cpuIdle: [],
    clusterIdle: [],
  }));
  return { unit: inWatts ? 'watts' : 'abstract', clusters };
}
