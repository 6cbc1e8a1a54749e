import { errorCode } from '../../system/errors.js';
import { HeldFile, parseInteger, watchListing } from '../../system/files.js';
import { SlowChip } from '../../system/slow-chip.js';
import type { FileResults } from '../../system/slow-files.js';
import { fileFault, isGone } from '../file-fault.js';
import { watchSleep } from '../pci.js';
import { absent, present, type CreateReader, type Probe, type ReaderContext, type SlowPart } from '../reader.js';
import type { Reading } from '../reading.js';
import { findChips, type Chip } from './chips.js';
import type { HwmonSettings } from './index.js';
import { canBlock } from './meaning.js';
import { planChip, type Item } from './plan.js';

/** i915 and xe extend a 32-bit register at each read; it wraps in 4.4 minutes at 1 kW. */
const LONGEST_PERIOD_SECONDS = 60;

export function wantedChips(settings: HwmonSettings): Chip[] {
  const patterns = settings['hwmon.exclude'].map(
    (glob) => new RegExp(`^${glob.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*')}$`, 's'),
  );
  return findChips(settings['path.sysfs']).filter(
    ({ name, device }) =>
      (name !== 'drivetemp' || settings['hwmon.disks']) &&
      !patterns.some((pattern) => pattern.test(name) || pattern.test(device)),
  );
}

const pathsOf = ({ path, factorPath }: Item): string[] => (factorPath ? [path, factorPath] : [path]);

function probe({ settings, slowFiles }: ReaderContext<HwmonSettings>): Probe {
  const sysfs = settings['path.sysfs'];
  const listingChanged = watchListing(`${sysfs}/class/hwmon`, `${sysfs}/class/thermal`);
  const chips = wantedChips(settings);
  if (chips.length === 0) return absent('no hwmon chips or thermal zones');
  let lostChip = false;
  const failed = (chip: Chip, path: string, code: string | undefined): Reading => {
    lostChip ||= isGone(code);
    return fileFault(path, code, `if it lasts, leave the chip out with --hwmon.exclude ${chip.name}`);
  };
  const plans = chips.map((chip) => ({ chip, items: planChip(chip, chips) }));
  const quick = plans
    .filter(({ chip }) => !canBlock(chip))
    .flatMap(({ chip, items }) => items.map((item) => ({ chip, item, file: new HeldFile(item.path) })));
  const quickPower = quick.filter(({ item }) => item.sensor);
  const slow = plans
    .filter(({ chip }) => canBlock(chip))
    .map(({ chip, items }) => ({ items, chip, sleep: watchSleep(chip.deviceDirectory) }));
  const slowChips = slow.map(({ chip, items, sleep }): SlowPart => ({
    files: new SlowChip(slowFiles, [...new Set(items.flatMap(pathsOf))]),
    givesPower: items.some((item) => item.sensor),
    whileAsleep: () =>
      sleep.isAsleep()
        ? items.flatMap(({ sensor }): Reading[] => (sensor ? [{ kind: 'dormant', sensor }] : []))
        : undefined,
    parse: (results) => items.flatMap((item) => convert(chip, item, results) ?? []),
  }));

  const convert = (chip: Chip, item: Item, results: FileResults): Reading | undefined => {
    let product = 1;
    for (const path of pathsOf(item)) {
      const result = results.get(path);
      const value = result && 'text' in result ? parseInteger(result.text) : undefined;
      if (value === undefined) return failed(chip, path, result && 'code' in result ? result.code : undefined);
      product *= value;
    }
    return item.convert(product);
  };

  const read = (everything: boolean): Reading[] => {
    const readings: Reading[] = [];
    for (const { chip, item, file } of everything ? quick : quickPower) {
      try {
        const value = file.readInteger();
        const reading = value === undefined ? failed(chip, item.path, undefined) : item.convert(value);
        if (reading) readings.push(reading);
      } catch (error) {
        readings.push(failed(chip, item.path, errorCode(error)));
      }
    }
    return readings;
  };

  return present({
    read: quick.length > 0 ? read : undefined,
    slowChips,
    longestPeriodSeconds: plans.some(({ items }) => items.some((item) => item.sensor))
      ? LONGEST_PERIOD_SECONDS
      : undefined,
    changed: () => lostChip || listingChanged(),
    close: () => [...quick.map(({ file }) => file), ...slow.map(({ sleep }) => sleep)].forEach((each) => each.close()),
  });
}

export const create: CreateReader<HwmonSettings> = (context) => () => probe(context);
