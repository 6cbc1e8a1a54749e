import { within } from '../../system/clock.js';
import { errorCode } from '../../system/errors.js';
import { HeldFile, watchListing } from '../../system/files.js';
import { STUCK_SECONDS } from '../../system/slow-files.js';
import { fileFault, isGone } from '../file-fault.js';
import { absent, present, type CreateReader, type Probe, type ReaderContext } from '../reader.js';
import type { Reading } from '../reading.js';
import { findChips, type Chip } from './chips.js';
import type { HwmonSettings } from './index.js';
import { canBlock } from './meaning.js';
import { planChip } from './plan.js';
import { PolledChips, type OnFailure, type Plan } from './polled.js';

/** i915 and xe extend a 32-bit register at each read; it wraps in 4.4 minutes at 1 kW. */
const LONGEST_PERIOD_SECONDS = 60;
/** Chips with nothing to integrate are polled at every third interval. */
const CONTEXT_PERIODS = 3;
/** Time enough for healthy chips of that kind to be in the first answer. */
const FIRST_CONTEXT_SECONDS = 0.1;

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

function probe({ settings, slowFiles }: ReaderContext<HwmonSettings>): Probe {
  const sysfs = settings['path.sysfs'];
  const listingChanged = watchListing(`${sysfs}/class/hwmon`, `${sysfs}/class/thermal`);
  const chips = wantedChips(settings);
  if (chips.length === 0) return absent('no hwmon chips or thermal zones');
  let lostChip = false;
  const failed: OnFailure = (chip, path, code) => {
    lostChip ||= isGone(code);
    return fileFault(path, code, `if it lasts, leave the chip out with --hwmon.exclude ${chip.name}`);
  };
  const plans = chips.map((chip) => ({ chip, items: planChip(chip, chips) }));
  const quick = plans
    .filter(({ chip }) => !canBlock(chip))
    .flatMap(({ chip, items }) => items.map((item) => ({ chip, item, file: new HeldFile(item.path) })));
  const quickPower = quick.filter(({ item }) => item.sensor);
  const slow = plans.filter(({ chip }) => canBlock(chip));
  const hasPower = ({ items }: Plan): boolean => items.some((item) => item.sensor);
  const [power, context] = [true, false].map(
    (wanted) =>
      new PolledChips(
        slow.filter((plan) => hasPower(plan) === wanted),
        slowFiles,
        failed,
      ),
  ) as [PolledChips, PolledChips];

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

  let polls = 0;
  let contextReadings: Reading[] = [];
  const pollBoth = async (): Promise<Reading[]> => {
    const round = polls++;
    const renewal = round % CONTEXT_PERIODS === 0 && context.poll().then((readings) => (contextReadings = readings));
    // A meter that is slow to give its first figure must not be missing from a single reading.
    const readings = await power.poll(round === 0 ? STUCK_SECONDS : undefined);
    if (renewal && round === 0) await within(FIRST_CONTEXT_SECONDS, renewal);
    return readings.concat(contextReadings);
  };

  const pollsPower = slow.some(hasPower);
  return present({
    read: quick.length > 0 ? read : undefined,
    poll: pollsPower ? pollBoth : slow.length > 0 ? () => context.poll() : undefined,
    pollsDetailsOnly: !pollsPower,
    periodSeconds: pollsPower ? undefined : CONTEXT_PERIODS * settings.interval,
    longestPeriodSeconds: pollsPower || quickPower.length > 0 ? LONGEST_PERIOD_SECONDS : undefined,
    changed: () => lostChip || listingChanged(),
    close: () => [power, context, ...quick.map(({ file }) => file)].forEach((each) => each.close()),
  });
}

export const create: CreateReader<HwmonSettings> = (context) => () => probe(context);
