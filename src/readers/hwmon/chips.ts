import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { listDirectory, readAttribute, resolveLink } from '../../system/files.js';
import { parseDecimal } from '../../system/numbers.js';
import { uniqueNames } from '../../system/text.js';
import { isApuDevice, isSecondDie } from '../pci-knowledge.js';
import { normalisePciAddress } from '../pci.js';

export type ChannelType = 'power' | 'energy' | 'temp' | 'in' | 'curr' | 'fan';

export interface Channel {
  readonly type: ChannelType;
  readonly index: number;
  readonly label: string | undefined;
  /** What firmware or the chip's own `label` file calls it. It says what is measured, and names no series. */
  readonly description?: string;
  /** IIO gives a factor from the file's figure to milliwatts, millivolts or milliamperes. */
  readonly scale?: number;
  /** The window of a mean, where the chip declares one. */
  readonly averageSeconds?: number;
  readonly path: string;
}

export interface Chip {
  readonly name: string;
  /** Unique, and the same after a reboot. */
  readonly device: string;
  readonly deviceDirectory: string | undefined;
  readonly channels: readonly Channel[];
  /** Files that hold a power limit in microwatts. */
  readonly limits: readonly {
    readonly index: number;
    readonly label: string | undefined;
    readonly kind: string;
    readonly path: string;
  }[];
}

export const GPU_DRIVERS = new Set(['amdgpu', 'i915', 'xe', 'nouveau', 'radeon']);
const LONGEST_AVERAGE_SECONDS = 900;
const VALUE_FILE = /^(power|energy|temp|in|curr|fan)(\d{1,4})_(input|average)$/;

/** The device's own name, unless the kernel numbered it in probe order; then the PCI address above it. */
function stableId(deviceDirectory: string): string {
  const own = basename(deviceDirectory);
  if (!/^(nvme|phy|hwmon|card)\d+$/.test(own)) return own;
  const above = deviceDirectory.split('/').slice(0, -1);
  return (
    above.findLast(normalisePciAddress) ?? above.findLast((step) => !/^(nvme|ieee80211|hwmon|drm)$/.test(step)) ?? own
  );
}

function deviceName(name: string, deviceDirectory: string | undefined): string {
  const id = deviceDirectory && stableId(deviceDirectory);
  if (!id) return name;
  return GPU_DRIVERS.has(name) || id.startsWith(name) ? id : `${name}/${id}`;
}

/** Firmware that does not know its window gives 0, or the largest number that fits. */
function windowOf(milliseconds: string | undefined): number | undefined {
  const seconds = (parseDecimal(milliseconds) ?? 0) / 1000;
  return seconds > 0 && seconds <= LONGEST_AVERAGE_SECONDS ? seconds : undefined;
}

function attributesOf(directories: string[]): Pick<Chip, 'channels' | 'limits'> {
  const paths = new Map(
    directories
      .toReversed()
      .flatMap((directory) => listDirectory(directory).map((file) => [file, `${directory}/${file}`] as const)),
  );
  const text = (file: string): string | undefined => {
    const path = paths.get(file);
    return (path && readAttribute(path)) || undefined;
  };
  const channels: Channel[] = [];
  const limits: Chip['limits'][number][] = [];
  for (const [file, path] of paths) {
    const [, limitIndex, kind] = /^power(\d{1,4})_(cap|max)$/.exec(file) ?? [];
    if (kind) limits.push({ index: Number(limitIndex), label: text(`power${limitIndex}_label`), kind, path });
    const [, type, index, form] = VALUE_FILE.exec(file) ?? [];
    const id = `${type}${index}`;
    // Both forms are one quantity. For power the mean is nearer to the energy than an instant is.
    const preferred = type === 'power' ? 'average' : 'input';
    if (!type || (form !== preferred && paths.has(`${id}_${preferred}`)) || text(`${id}_enable`) === '0') continue;
    channels.push({
      type: type as ChannelType,
      index: Number(index),
      label: text(`${id}_label`) ?? text(`${id}_oem_info`)?.match(/^.* Power Socket \d+$/)?.[0],
      description: text(`${id}_oem_info`) ?? text('label'),
      averageSeconds: form === 'average' ? windowOf(text(`${id}_average_interval`)) : undefined,
      path,
    });
  }
  return { channels: channels.sort((a, b) => a.index - b.index), limits };
}

function thermalZones(sysfs: string): (Omit<Chip, 'device'> & { wanted: string })[] {
  const root = `${sysfs}/class/thermal`;
  const zones = listDirectory(root).filter((entry) => /^thermal_zone\d+$/.test(entry));
  return zones
    .sort((a, b) => a.length - b.length)
    .flatMap((zone) => {
      if (readAttribute(`${root}/${zone}/mode`) === 'disabled') return [];
      const name = readAttribute(`${root}/${zone}/type`) || 'zone';
      const channels = [{ type: 'temp' as const, index: 1, label: name, path: `${root}/${zone}/temp` }];
      return [{ name, wanted: `thermal/${name}`, deviceDirectory: undefined, channels, limits: [] }];
    });
}

const IIO_TYPES: Record<string, ChannelType> = { power: 'power', voltage: 'in', current: 'curr' };

/** Current monitors that are driven through IIO: NVIDIA's INA3221 driver, and the kernel's for the INA2xx. */
function iioChips(sysfs: string): (Omit<Chip, 'device'> & { wanted: string })[] {
  const root = `${sysfs}/bus/iio/devices`;
  return listDirectory(root).flatMap((entry) => {
    const directory = resolveLink(`${root}/${entry}`);
    const name = directory && readAttribute(`${directory}/name`);
    if (!directory || !name?.startsWith('ina')) return [];
    const channels = listDirectory(directory).flatMap((file): Channel[] => {
      const [, kind = '', index, form] = /^in_(power|voltage|current)(\d{1,4})_(input|raw)$/.exec(file) ?? [];
      const scale = form === 'raw' ? parseDecimal(readAttribute(`${directory}/in_${kind}${index}_scale`)) : undefined;
      if (!form || (form === 'raw' && scale === undefined)) return [];
      const [label, description] = [
        readAttribute(`${directory}/rail_name_${index}`),
        readAttribute(`${directory}/label`),
      ];
      return [
        {
          type: IIO_TYPES[kind] ?? 'power',
          index: Number(index),
          label,
          description,
          scale,
          path: `${directory}/${file}`,
        },
      ];
    });
    const deviceDirectory = dirname(directory);
    return [{ name, wanted: deviceName(name, deviceDirectory), deviceDirectory, channels, limits: [] }];
  });
}

export function findChips(sysfs: string): Chip[] {
  const root = `${sysfs}/class/hwmon`;
  const chips = listDirectory(root).flatMap((entry) => {
    const directory = resolveLink(`${root}/${entry}`);
    if (!directory) return [];
    const deviceDirectory =
      resolveLink(`${directory}/device`) ?? /^(.*\/devices\/(?!virtual\/).*)\/hwmon\/[^/]+$/.exec(directory)?.[1];
    // A battery's chip repeats what the battery reader has, under a name that may hold a MAC address.
    if (deviceDirectory?.includes('/power_supply/')) return [];
    const name = readAttribute(`${directory}/name`) || readAttribute(`${directory}/device/name`) || 'unnamed';
    return [
      {
        name,
        directory,
        deviceDirectory,
        wanted: deviceName(name, deviceDirectory),
        ...attributesOf([directory, `${directory}/device`]),
      },
    ];
  });
  chips.sort((a, b) => (a.directory < b.directory ? -1 : 1));
  const unique = uniqueNames();
  // The kernel gives a battery's temperature again as a zone, and as that zone's chip. The battery reader has it.
  const batteries = new Set(
    listDirectory(`${sysfs}/class/power_supply`)
      .filter(
        (name) =>
          readAttribute(`${sysfs}/class/power_supply/${name}/type`) === 'Battery' &&
          existsSync(`${sysfs}/class/power_supply/${name}/temp`),
      )
      .flatMap((name) => [name, name.replaceAll('-', '_')]),
  );
  return [...chips, ...iioChips(sysfs), ...thermalZones(sysfs)]
    .map((chip) =>
      batteries.has(chip.name) ? { ...chip, channels: chip.channels.filter(({ type }) => type !== 'temp') } : chip,
    )
    .filter(({ name, channels }) => channels.length > 0 || GPU_DRIVERS.has(name))
    .map(({ name, wanted, deviceDirectory, channels, limits }) => ({
      name,
      device: unique(wanted),
      deviceDirectory,
      channels,
      limits,
    }));
}

/** An APU's power figure includes the CPU. It has a northbridge rail, the two windows of a Steam Deck, or a known id. */
export function isApu({ name, channels, deviceDirectory }: Chip): boolean {
  const hasSign = channels.some(({ label }) => label === 'vddnb' || label === 'slowPPT');
  return name === 'amdgpu' && (hasSign || (deviceDirectory !== undefined && isApuDevice(deviceDirectory)));
}

export const isOnSecondDie = ({ name, deviceDirectory }: Chip): boolean =>
  name === 'amdgpu' && deviceDirectory !== undefined && isSecondDie(deviceDirectory);
