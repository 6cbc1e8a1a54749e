import { existsSync } from 'node:fs';
import { listDirectory, parseInteger, readAttribute, watchListing } from '../../system/files.js';
import { STUCK, STUCK_SECONDS, type FileResult } from '../../system/slow-files.js';
import { scaled } from '../../system/values.js';
import { fileFault } from '../file-fault.js';
import { absent, present, type CreateReader } from '../reader.js';
import type { Reading } from '../reading.js';
import { batteryReadings, ratio, type Battery } from './battery.js';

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
const STATES: Record<string, Battery['state']> = {
  Charging: 'charging',
  Discharging: 'discharging',
  'Not charging': 'idle',
  Full: 'idle',
};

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
    watts: size('power_now') ?? (volts === undefined || amperes === undefined ? undefined : volts * amperes),
    volts,
    amperes,
    celsius: scaled(number('temp'), 10),
    charge: ratio(number('capacity'), 100) ?? full('energy', 'now', 'full') ?? full('charge', 'now', 'full'),
    health: full('energy', 'full', 'full_design') ?? full('charge', 'full', 'full_design'),
    cycles: number('cycle_count') || undefined,
  };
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
    const root = `${settings['path.sysfs']}/class/power_supply`;
    const changed = watchListing(root);
    const names = systemBatteries(root);
    if (names.length === 0) return absent('no battery');
    // Reads go through ACPI and the embedded controller, which can be slow.
    const paths = names
      .flatMap((name) => BATTERY_ATTRIBUTES.map((file) => `${root}/${name}/${file}`))
      .filter(existsSync);
    const readBattery = (name: string, results: Map<string, FileResult>): Reading[] => {
      const stuck = [...results].find(
        ([path, result]) => path.startsWith(`${root}/${name}/`) && 'code' in result && result.code === STUCK,
      );
      if (stuck) return [fileFault(stuck[0], STUCK)];
      // A late file would pass for one that the battery lacks.
      if (paths.some((path) => path.startsWith(`${root}/${name}/`) && !results.has(path))) return [];
      return batteryReadings(
        'battery',
        parseSupply(name, (file) => {
          const result = results.get(`${root}/${name}/${file}`);
          return result && 'text' in result ? result.text : undefined;
        }),
      );
    };
    let patience: number | undefined = STUCK_SECONDS;
    return present({
      periodSeconds: Math.max(1, settings.interval),
      changed,
      close: () => slowFiles.release(paths),
      async poll() {
        const results = await slowFiles.read(paths, patience);
        patience = undefined;
        return names.flatMap((name) => readBattery(name, results));
      },
    });
  };
