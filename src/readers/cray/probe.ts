import { HeldFile, listDirectory } from '../../system/files.js';
import { parseDecimal } from '../../system/numbers.js';
import { fileFault } from '../file-fault.js';
import { absent, present, type CreateReader } from '../reader.js';
import { meter, part, power, type PartRole, type Reading, type Sensor } from '../reading.js';

const MAX_WATTS = 50_000;
const COMPONENTS_BY_PREFIX: Record<string, PartRole['component']> = { cpu: 'cpu', memory: 'dram', accel: 'gpu' };

/** `580 W` or `2000 J`, on newer nodes followed by a time stamp. */
export function parseCounter(text: string, unit: 'W' | 'J'): number | undefined {
  const [value, given] = text.trim().split(/\s+/);
  return given === unit ? parseDecimal(value) : undefined;
}

/** The node's `cpu` holds every socket and its `accel` has no address, so they cannot be matched with other readers' parts. */
function sensorOf(name: string, names: readonly string[]): Sensor {
  const sensor = { device: 'node', domain: name || 'node', maxWatts: MAX_WATTS };
  const kind = name.replace(/\d+$/, '');
  const component = COMPONENTS_BY_PREFIX[kind];
  if (!name) return { ...sensor, role: meter('bmc', 'system') };
  if (!component || (kind !== name && names.includes(kind))) return { ...sensor, inside: 'the node' };
  return { ...sensor, role: { ...part(component, `cray:${name}`), isFallback: true } };
}

export const create: CreateReader =
  ({ settings }) =>
  () => {
    const root = `${settings['path.sysfs']}/cray/pm_counters`;
    const files = listDirectory(root);
    const names = [
      ...new Set(
        files.flatMap((file) => /^(?:(\w+?)_)?(?:power|energy)$/.exec(file)?.map((part) => part ?? '')[1] ?? []),
      ),
    ];
    if (names.length === 0) return absent('not a Cray node');
    const channels = names.map((name) => {
      const prefix = name && `${name}_`;
      const counts = files.includes(`${prefix}energy`);
      return {
        sensor: sensorOf(name, names),
        counts,
        file: new HeldFile(`${root}/${prefix}${counts ? 'energy' : 'power'}`),
      };
    });
    return present({
      read: () =>
        channels.flatMap(({ sensor, counts, file }): Reading[] => {
          const value = parseCounter(file.tryRead(128) ?? '', counts ? 'J' : 'W');
          if (value === undefined) return [fileFault(file.path, undefined)];
          return counts ? [{ kind: 'counter', sensor, microjoules: value * 1e6 }] : power(sensor, value);
        }),
      close: () => channels.forEach(({ file }) => file.close()),
    });
  };
