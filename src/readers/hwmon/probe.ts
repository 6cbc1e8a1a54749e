import { errorCode } from '../../system/errors.js';
import { HeldFile, parseInteger, watchListing } from '../../system/files.js';
import { SlowChip } from '../../system/slow-chip.js';
import type { FileResult } from '../../system/slow-files.js';
import { fileFault, isGone } from '../file-fault.js';
import { boardName } from '../model/board.js';
import { watchSleep } from '../pci.js';
import { absent, present, type CreateReader, type Probe, type ReaderContext, type SlowPart } from '../reader.js';
import type { Reading } from '../reading.js';
import { findChips, type Chip } from './chips.js';
import type { HwmonSettings } from './index.js';
import { canBlock, Meanings } from './meaning.js';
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

const filesOf = ({ paths, contextPaths = [] }: Item): string[] => [...paths, ...contextPaths];

/** The error code of a read, which is undefined where the file held something other than a number. */
interface FailedRead {
  readonly code: string | undefined;
}
type Outcome = number | FailedRead;

const hasFailed = (outcome: Outcome): outcome is FailedRead => typeof outcome !== 'number';

function heldOutcome(file: HeldFile): Outcome {
  try {
    return file.readInteger() ?? { code: undefined };
  } catch (error) {
    return { code: errorCode(error) };
  }
}

function slowOutcome(result: FileResult | undefined): Outcome {
  return result && 'code' in result ? result : (parseInteger(result?.text) ?? { code: undefined });
}

function probe({ settings, slowFiles }: ReaderContext<HwmonSettings>): Probe {
  const sysfs = settings['path.sysfs'];
  const listingChanged = watchListing(`${sysfs}/class/hwmon`, `${sysfs}/class/thermal`, `${sysfs}/bus/iio/devices`);
  const chips = wantedChips(settings);
  if (chips.length === 0) return absent('no hwmon chips or thermal zones');
  const meanings = new Meanings(chips, boardName(settings));
  const plans = chips.map((chip) => ({ chip, items: planChip(chip, meanings) }));
  let lostChip = false;

  const convert = (chip: Chip, item: Item, outcomes: readonly Outcome[], readings: Reading[]): void => {
    const failed = outcomes.findIndex(hasFailed);
    if (failed < 0 || failed >= item.paths.length) {
      const reading = item.convert(
        failed < 0 ? (outcomes as readonly number[]) : outcomes.map((each) => (hasFailed(each) ? undefined : each)),
      );
      if (reading) readings.push(reading);
      return;
    }
    const { code } = outcomes[failed] as FailedRead;
    lostChip ||= isGone(code);
    readings.push(
      fileFault(item.paths[failed] ?? '', code, `if it lasts, leave the chip out with --hwmon.exclude ${chip.name}`),
    );
    const sensor = item.sensor?.();
    const hasLeft = isGone(code) && sensor?.role?.kind === 'meter' && sensor.role.mayLeave;
    if (sensor) readings.push({ kind: hasLeft ? 'dormant' : 'silent', sensor });
  };

  const quick = plans
    .filter(({ chip }) => !canBlock(chip))
    .flatMap(({ chip, items }) =>
      items.map((item) => ({ chip, item, files: filesOf(item).map((path) => new HeldFile(path)) })),
    );
  const quickPower = quick.filter(({ item }) => item.sensor);
  const read = (everything: boolean): Reading[] => {
    const readings: Reading[] = [];
    for (const { chip, item, files } of everything ? quick : quickPower)
      convert(chip, item, files.map(heldOutcome), readings);
    return readings;
  };

  const slow = plans
    .filter(({ chip }) => canBlock(chip))
    .map((plan) => ({ ...plan, sleep: watchSleep(plan.chip.deviceDirectory) }));
  const slowChips = slow.map(({ chip, items, sleep }): SlowPart => ({
    files: new SlowChip(slowFiles, [...new Set(items.flatMap(filesOf))]),
    givesPower: items.some((item) => item.sensor),
    whileAsleep: () =>
      sleep.isAsleep()
        ? items.flatMap(({ sensor }): Reading[] => (sensor ? [{ kind: 'dormant', sensor: sensor() }] : []))
        : undefined,
    parse(results) {
      const readings: Reading[] = [];
      for (const item of items)
        convert(
          chip,
          item,
          filesOf(item).map((path) => slowOutcome(results.get(path))),
          readings,
        );
      return readings;
    },
  }));

  return present({
    read: quick.length > 0 ? read : undefined,
    missesNothing: quickPower.length === 0,
    slowChips,
    longestPeriodSeconds: plans.some(({ items }) => items.some((item) => item.sensor))
      ? LONGEST_PERIOD_SECONDS
      : undefined,
    changed: () => lostChip || listingChanged(),
    close: () =>
      [...quick.flatMap(({ files }) => files), ...slow.map(({ sleep }) => sleep)].forEach((each) => each.close()),
  });
}

export const create: CreateReader<HwmonSettings> = (context) => () => probe(context);
