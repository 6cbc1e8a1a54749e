import { existsSync } from 'node:fs';
import { uniqueNames } from '../../system/text.js';
import { getOrCreate, sum } from '../../system/values.js';
import { sharesPowerWithCpu } from '../pci-knowledge.js';
import { fault, series, type Quantity, type Reading, type Sensor } from '../reading.js';
import { GPU_DRIVERS, isApu, isOnSecondDie, type Channel, type ChannelType, type Chip } from './chips.js';
import { cardRole, Meanings } from './meaning.js';

/** One reading to make: the files that hold it, and how their numbers become the reading. */
export interface Item {
  readonly paths: readonly string[];
  /** Files that only help to judge it, and may fail. Their numbers follow the others. */
  readonly contextPaths?: readonly string[];
  /** Set for power and energy. */
  readonly sensor?: () => Sensor;
  convert(values: readonly (number | undefined)[]): Reading | undefined;
}

const DETAILS: Partial<Record<ChannelType, readonly [Quantity, number]>> = {
  temp: ['temperature', 1000],
  in: ['voltage', 1000],
  curr: ['current', 1000],
  fan: ['fan', 1],
};
/** Also rejects 4.29 MW, which is how older kernels say "unknown". */
const MAX_WATTS = 100_000;
const INA3221_RAILS = 3;
const LOWEST_MAINS_MILLIVOLTS = 85_000;

function detailItem(
  chip: Chip,
  { path, scale = 1 }: Channel,
  name: string,
  [quantity, divisor]: readonly [Quantity, number],
): Item {
  const target = series(quantity, { reader: 'hwmon', device: chip.device, sensor: name });
  return {
    paths: [path],
    convert(values) {
      const value = ((values[0] ?? NaN) * scale) / divisor;
      if (quantity !== 'temperature' || (value > -273 && value < 2000))
        return { kind: 'detail', series: target, value };
      return fault(path, 'implausible', `${path} gives ${value} degrees`);
    },
  };
}

function limitItem(chip: Chip, { index, label, kind, path }: Chip['limits'][number]): Item {
  const target = series('powerLimit', {
    reader: 'hwmon',
    device: chip.device,
    domain: label ?? `power${index}`,
    limit: kind,
  });
  return {
    paths: [path],
    convert: ([value = 0]) => (value > 0 ? { kind: 'detail', series: target, value: value / 1e6 } : undefined),
  };
}

function powerItem(chip: Chip, channel: Channel, sensor: () => Sensor, meanings: Meanings): Item {
  const row = meanings.rowOf(chip, channel);
  const unitsPerWatt = channel.scale !== undefined ? 1000 / channel.scale : row?.unit === 'mW' ? 1000 : 1e6;
  const busyPath = `${chip.deviceDirectory}/gpu_busy_percent`;
  const context = {
    limit: chip.limits.find(({ index, kind }) => index === channel.index && kind === row?.limit)?.path,
    busy: row?.covers === 'gpu' && existsSync(busyPath) ? busyPath : undefined,
    input: /^pin1?$/.test(channel.label ?? '')
      ? chip.channels.find(({ type, label }) => type === 'in' && /^vin1?$/.test(label ?? ''))?.path
      : undefined,
  };
  const mayBeInCpu = row?.covers === 'gpu' && sharesPowerWithCpu(chip.deviceDirectory ?? '');
  const contextPaths = Object.values(context).filter((path) => path !== undefined);
  return {
    paths: [channel.path],
    contextPaths,
    sensor,
    convert(values) {
      const valueOf = (path: string | undefined): number | undefined =>
        path ? values[1 + contextPaths.indexOf(path)] : undefined;
      const limit = valueOf(context.limit);
      if ((valueOf(context.input) ?? 0) >= LOWEST_MAINS_MILLIVOLTS) meanings.sawMains(chip);
      const circumstances = {
        limitWatts: limit ? limit / 1e6 : undefined,
        isBusy: valueOf(context.busy) ? true : undefined,
        mayBeInCpu,
      };
      return { kind: 'power', sensor: sensor(), watts: (values[0] ?? NaN) / unitsPerWatt, circumstances };
    },
  };
}

function energyItem({ path, label }: Channel, sensor: () => Sensor): Item {
  return {
    paths: [path],
    sensor,
    // Some Intel cards have a `card` counter that stays at 0; their package counter then takes over.
    convert: ([value = NaN]) =>
      value === 0 && label === 'card' ? undefined : { kind: 'counter', sensor: sensor(), microjoules: value },
  };
}

/** A sensor whose watts are made from several files. */
function combinedItem(paths: string[], sensor: () => Sensor, microwatts: (values: number[]) => number): Item {
  return {
    paths,
    sensor,
    convert: (values) => ({ kind: 'power', sensor: sensor(), watts: microwatts(values as number[]) / 1e6 }),
  };
}

/** Sensors that no single channel gives: the sum of a socket's rails, and a card that has no figure of its own. */
function derivedItems(chip: Chip, meanings: Meanings): Item[] {
  const { name, device, channels } = chip;
  const powers = channels.filter(({ type }) => type === 'power' || type === 'energy');
  const rails = powers.filter((channel) => meanings.rowOf(chip, channel)?.covers === 'socket-rail');
  if (rails.length > 0) {
    const sensor = { device, domain: 'socket', role: meanings.railsRole(chip), maxWatts: MAX_WATTS };
    return [
      combinedItem(
        rails.map(({ path }) => path),
        () => sensor,
        sum,
      ),
    ];
  }
  if (
    powers.length > 0 ||
    !GPU_DRIVERS.has(name) ||
    isApu(chip) ||
    isOnSecondDie(chip) ||
    device.startsWith('0000:00:')
  )
    return [];
  const sensor = { device, domain: 'power1', role: cardRole(chip) };
  return [{ paths: [], sensor: () => sensor, convert: () => ({ kind: 'silent', sensor }) }];
}

export function planChip(chip: Chip, meanings: Meanings): Item[] {
  const namers = new Map<string, (name: string) => string>();
  const nameOf = ({ type, index, label }: Channel): string =>
    getOrCreate(namers, type === 'energy' ? 'power' : type, uniqueNames)(label ?? `${type}${index}`);
  const sensorOf = (channel: Channel): (() => Sensor) => {
    const domain = nameOf(channel);
    let known: { version: number; sensor: Sensor } | undefined;
    return () => {
      if (known?.version !== meanings.version)
        known = {
          version: meanings.version,
          sensor: {
            device: chip.device,
            domain,
            maxWatts: MAX_WATTS,
            averageSeconds: channel.averageSeconds,
            ...meanings.of(chip, channel, domain),
          },
        };
      return known.sensor;
    };
  };

  const items = chip.channels.flatMap((channel): Item[] => {
    const { type, index, label, path } = channel;
    const isIna3221 = chip.name === 'ina3221';
    if (isIna3221 && index > INA3221_RAILS) return [];
    const kind = DETAILS[type];
    if (kind) {
      const own = detailItem(chip, channel, nameOf(channel), kind);
      const current =
        isIna3221 && type === 'in' && chip.channels.find((other) => other.type === 'curr' && other.index === index);
      if (!current) return [own];
      return [
        own,
        combinedItem(
          [path, current.path],
          sensorOf({ ...channel, type: 'power' }),
          ([volts = 0, amperes = 0]) => volts * amperes,
        ),
      ];
    }
    if (meanings.rowOf(chip, channel)?.covers === 'nothing') return [];
    // A monitor of one rail may label the voltage, not the power.
    const rail =
      chip.name.startsWith('ina') && chip.name !== 'ina3221x'
        ? chip.channels.find((other) => other.label)?.label
        : undefined;
    const named = { ...channel, label: label ?? rail };
    return [type === 'power' ? powerItem(chip, named, sensorOf(named), meanings) : energyItem(named, sensorOf(named))];
  });
  return [...items, ...derivedItems(chip, meanings), ...chip.limits.map((limit) => limitItem(chip, limit))];
}
