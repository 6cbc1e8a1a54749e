import { detail, fault, part, type Reading, type Role } from '../reading.js';

export type Domain = 'cpu' | 'gpu' | 'ane' | 'dram' | 'package' | 'combined' | 'dcs';

/** One periodic sample. Every field but the window depends on the OS, the chip and the samplers. */
export interface MacSample {
  readonly seconds: number;
  readonly watts: Partial<Record<Domain, number>>;
  /** The busiest cluster's share of the window. */
  cpuActive?: number;
  thermalPressure?: string;
  readonly temperatures: Record<string, number>;
  readonly fans: Record<string, number>;
}

/** No cluster that is this busy draws under a milliwatt. */
const BUSY_CLUSTER = 0.3;
const PRESSURE_LEVELS = ['nominal', 'moderate', 'heavy', 'trapping', 'sleeping'];
/** Three times the longest period that powerexp asks for, and then some. A longer window spans a sleep. */
const LONGEST_WINDOW_SECONDS = 120;

function roleOf(domain: Domain, { watts }: MacSample): Role | undefined {
  // Only an Intel Mac has a package figure and no CPU figure; its integrated GPU is inside the package.
  const isIntel = watts.package !== undefined && watts.cpu === undefined;
  if (isIntel) return domain === 'package' ? part('cpu', 'cpu:0') : undefined;
  return domain === 'package' || domain === 'combined' || domain === 'dcs' ? undefined : part(domain, `${domain}:0`);
}

export function readingsOf(sample: MacSample, longestWindow = LONGEST_WINDOW_SECONDS): Reading[] {
  const { seconds, thermalPressure } = sample;
  if (seconds > longestWindow) return [fault('window', 'implausible', 'skipped a sample that spans a sleep')];
  const labels = { reader: 'powermetrics', device: 'smc' };
  return [
    ...(Object.entries(sample.watts) as [Domain, number][]).map(([domain, watts]): Reading => {
      const role = roleOf(domain, sample);
      const sensor = { device: 'soc', domain, role, inside: 'the other figures of the chip', restsAtZero: true };
      const isDead = domain === 'cpu' && watts === 0 && (sample.cpuActive ?? 0) >= BUSY_CLUSTER;
      return isDead ? { kind: 'silent', sensor } : { kind: 'energy', sensor, joules: watts * seconds, seconds };
    }),
    ...Object.entries(sample.temperatures).flatMap(([sensor, value]) =>
      detail('temperature', { ...labels, sensor }, value),
    ),
    ...Object.entries(sample.fans).flatMap(([sensor, value]) => detail('fan', { ...labels, sensor }, value)),
    ...(thermalPressure ? PRESSURE_LEVELS : []).flatMap((level) =>
      detail('thermalPressure', { level }, Number(level === thermalPressure?.toLowerCase())),
    ),
  ];
}
