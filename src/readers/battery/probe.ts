import { existsSync } from 'node:fs';
import { platform } from '../../platform/index.js';
import { SYSFS } from '../../setting-types/common.js';
import { describeError } from '../../system/errors.js';
import { listDirectory, parseInteger, readAttribute, watchListing } from '../../system/files.js';
import { SlowChip } from '../../system/slow-chip.js';
import { STUCK, type FileResults } from '../../system/slow-files.js';
import { scaled } from '../../system/values.js';
import { fileFault } from '../file-fault.js';
import { absent, present, type CreateReader } from '../reader.js';
import type { Reading } from '../reading.js';
import { batteryReadings, dischargeSensor, ratio, type Battery } from './battery.js';

export const BATTERY_ATTRIBUTES = [
  'present',
  'status',
  'capacity',
  'power_now',
  'current_now',
  'voltage_now',
  'temp',
  'cycle_count',
  'energy_now',
  'energy_full',
  'energy_full_design',
  'charge_now',
  'charge_full',
  'charge_full_design',
];
/** By model or maker. Hyper-V, and so WSL2, scales every battery to 5 Wh, and its power with it. */
const VIRTUAL_BATTERIES = /virtual battery|vmware|innotek|virtualbox|parallels|qemu/i;
const STATES: Record<string, Battery['state']> = {
  Charging: 'charging',
  Discharging: 'discharging',
  'Not charging': 'idle',
  Full: 'idle',
};

/** The two are sampled at different moments, and so differ a little when both are right. */
const AGREEING_FACTOR = 2;

/** Some drivers leave `power_now` at 0, or put another quantity there; volts times amperes has been right on them. */
function flowOf(stated: number | undefined, product: number | undefined): number | undefined {
  if (!stated || !product) return stated || product;
  return Math.max(stated / product, product / stated) <= AGREEING_FACTOR ? stated : product;
}

/** Drivers disagree on the sign of a discharge, so the direction comes from `status`. `energy_*` is capacity. */
export function parseSupply(name: string, attribute: (file: string) => string | undefined): Battery {
  const number = (file: string): number | undefined => parseInteger(attribute(file));
  const size = (file: string): number | undefined => scaled(number(file), Math.sign(number(file) ?? 0) * 1e6 || 1);
  const [volts, amperes] = [size('voltage_now'), size('current_now')];
  const full = (kind: string, over: string, under: string): number | undefined =>
    ratio(number(`${kind}_${over}`), number(`${kind}_${under}`));
  return {
    name,
    state: number('present') === 0 ? undefined : STATES[attribute('status')?.trim() ?? ''],
    watts: flowOf(size('power_now'), volts && amperes !== undefined ? volts * amperes : undefined),
    volts,
    amperes,
    celsius: scaled(number('temp'), 10),
    charge: ratio(number('capacity'), 100) ?? full('energy', 'now', 'full') ?? full('charge', 'now', 'full'),
    remainingWattHours: size('energy_now') ?? (volts ? scaled(size('charge_now'), 1 / volts) : undefined),
    health: full('energy', 'full', 'full_design') ?? full('charge', 'full', 'full_design'),
    cycles: number('cycle_count') || undefined,
  };
}

/** The `online` files of whatever else can feed the machine. A battery's own says nothing of that. */
export function mainsFiles(root: string): string[] {
  const feedsMachine = (name: string): boolean =>
    /^(Mains|USB|Wireless)/.test(readAttribute(`${root}/${name}/type`) ?? '') &&
    readAttribute(`${root}/${name}/scope`) !== 'Device';
  return listDirectory(root)
    .filter(feedsMachine)
    .map((name) => `${root}/${name}/online`)
    .filter(existsSync);
}

/** A mouse's or a headset's battery has the scope `Device`. */
export function systemBatteries(root: string): string[] {
  return listDirectory(root).filter(
    (name) =>
      readAttribute(`${root}/${name}/type`) === 'Battery' &&
      readAttribute(`${root}/${name}/scope`) !== 'Device' &&
      !/^hid(pp)?[-_]/.test(name),
  );
}

export const create: CreateReader =
  ({ settings, slowFiles }) =>
  () => {
    if (platform.name === 'win32' && settings['path.sysfs'] === SYSFS)
      return import('./windows.js')
        .then(({ probeWindows }) => probeWindows(Math.max(1, settings.interval)))
        .catch((error: unknown) => absent(describeError(error)));
    const root = `${settings['path.sysfs']}/class/power_supply`;
    const changed = watchListing(root);
    const names = systemBatteries(root);
    if (names.length === 0) return absent('no battery');
    // Reads go through ACPI and the embedded controller, which can be slow, and which all batteries share.
    const paths = names
      .flatMap((name) => BATTERY_ATTRIBUTES.map((file) => `${root}/${name}/${file}`))
      .filter(existsSync);
    const mains = mainsFiles(root);
    const virtual = names.filter((name) =>
      ['model_name', 'manufacturer'].some((file) =>
        VIRTUAL_BATTERIES.test(readAttribute(`${root}/${name}/${file}`) ?? ''),
      ),
    );
    const readBattery = (name: string, results: FileResults): Reading[] => {
      const textOf = (path: string): string | undefined => {
        const result = results.get(path);
        return result && 'text' in result ? result.text : undefined;
      };
      const stuck = [...results].find(
        ([path, result]) => path.startsWith(`${root}/${name}/`) && 'code' in result && result.code === STUCK,
      );
      if (stuck) return [fileFault(stuck[0], STUCK), { kind: 'silent', sensor: dischargeSensor(name) }];
      const isOnMains = mains.some((path) => (parseInteger(textOf(path)) ?? 0) > 0);
      return batteryReadings('battery', {
        ...parseSupply(name, (file) => textOf(`${root}/${name}/${file}`)),
        isOnMains,
        isChargingAnother: names.some((other) => textOf(`${root}/${other}/status`)?.trim() === 'Charging'),
        isVirtual: virtual.includes(name),
      });
    };
    const parse = (results: FileResults): Reading[] => names.flatMap((name) => readBattery(name, results));
    return present({
      periodSeconds: Math.max(1, settings.interval),
      changed,
      slowChips: [{ files: new SlowChip(slowFiles, [...paths, ...mains]), givesPower: true, parse }],
    });
  };
