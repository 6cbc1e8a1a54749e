import { uniqueNames } from '../../system/text.js';
import { fault, series, type Quantity, type Reading, type Sensor } from '../reading.js';
import type { Channel, ChannelType, Chip } from './chips.js';
import { roleOf } from './meaning.js';

/** One reading to make: the file that holds it, and how its number becomes the reading. */
export interface Item {
  readonly path: string;
  /** A second file to multiply by, for chips that give volts and amperes only. */
  readonly factorPath?: string;
  /** Set for power and energy. */
  readonly sensor?: Sensor;
  convert(value: number): Reading | undefined;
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

function detailItem(
  chip: Chip,
  { path }: Channel,
  name: string,
  [quantity, divisor]: readonly [Quantity, number],
): Item {
  const target = series(quantity, { reader: 'hwmon', device: chip.device, sensor: name });
  return {
    path,
    convert(raw) {
      const value = raw / divisor;
      if (quantity !== 'temperature' || (value > -273 && value < 2000))
        return { kind: 'detail', series: target, value };
      return fault(path, 'implausible', `${path} gives ${value} degrees`);
    },
  };
}

export function planChip(chip: Chip, all: readonly Chip[]): Item[] {
  const namers = new Map<string, (name: string) => string>();
  const nameOf = ({ type, index, label }: Channel): string => {
    const family = type === 'energy' ? 'power' : type;
    const unique = namers.get(family) ?? uniqueNames();
    namers.set(family, unique);
    return unique(label ?? `${type}${index}`);
  };
  const sensorOf = (channel: Channel): Sensor => ({
    device: chip.device,
    domain: nameOf(channel),
    role: roleOf(chip, channel, all),
    maxWatts: MAX_WATTS,
  });

  const items = chip.channels.flatMap((channel): Item[] => {
    const { type, index, label, path } = channel;
    // A series for each core would grow with the machine and say nothing that the socket does not.
    if (label?.startsWith('Ecore')) return [];
    const isIna3221 = chip.name === 'ina3221';
    if (isIna3221 && index > INA3221_RAILS) return [];
    const kind = DETAILS[type];
    if (kind) {
      const items = [detailItem(chip, channel, nameOf(channel), kind)];
      const current =
        isIna3221 && type === 'in' && chip.channels.find((other) => other.type === 'curr' && other.index === index);
      if (!current) return items;
      const sensor = sensorOf({ ...channel, type: 'power' });
      return [
        ...items,
        { path, factorPath: current.path, sensor, convert: (value) => ({ kind: 'power', sensor, watts: value / 1e6 }) },
      ];
    }
    // INA238 on Jetson Thor labels the voltage, not the power.
    const rail = chip.name.startsWith('ina') ? chip.channels.find((other) => other.label)?.label : undefined;
    const sensor = sensorOf({ ...channel, label: label ?? rail });
    if (type === 'power')
      return [{ path, sensor, convert: (value) => ({ kind: 'power', sensor, watts: value / 1e6 }) }];
    // Some Intel cards have a `card` counter that stays at 0; their package counter then takes over.
    const isDead = (value: number): boolean => value === 0 && label === 'card';
    return [
      {
        path,
        sensor,
        convert: (value) => (isDead(value) ? undefined : { kind: 'counter', sensor, microjoules: value }),
      },
    ];
  });

  const limits = chip.limits.map(({ index, label, kind, path }): Item => {
    const target = series('powerLimit', {
      reader: 'hwmon',
      device: chip.device,
      domain: label ?? `power${index}`,
      limit: kind,
    });
    return {
      path,
      convert: (value) => (value > 0 ? { kind: 'detail', series: target, value: value / 1e6 } : undefined),
    };
  });
  return [...items, ...limits];
}
