import { openIoReport } from '../../platform/mac/ioreport.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';
import { afterTrial } from '../native-trial.js';
import { absent, present, type CreateReader } from '../reader.js';
import { fault } from '../reading.js';
import { EnergyWindows } from './windows.js';

const BATCH_SECONDS = 2.5;
const FIRST_WINDOW_SECONDS = 0.25;

/** The counters of AppleCLPC still move there, but their ids are undocumented and differ by chip, so none is guessed. */
const NO_CPU = fault(
  'cpu',
  'unavailable',
  'the energy counters of the CPU, the Neural Engine and memory stand still, as on many Macs under macOS 27. The total from the SMC still includes them',
  'to see these parts, use powermetrics, which needs sudo: --readers smc,ioreport,ioreg,powermetrics',
);

export const create: CreateReader =
  ({ settings: { interval } }) =>
  (signal) =>
    afterTrial('ioreport', async ({ cpu }) => {
      const report = openIoReport();
      const windows = new EnergyWindows(
        Math.max(15, 3 * interval),
        cpu === 'never',
        cpu === 'in batches' ? BATCH_SECONDS : undefined,
      );
      const first = await report.sample();
      if (first.size === 0) {
        report.close();
        return absent('IOReport has no channel for the CPU, GPU, ANE or DRAM');
      }
      windows.take(first, monotonicSeconds());
      await sleep(cpu === 'in batches' ? BATCH_SECONDS : Math.min(interval, FIRST_WINDOW_SECONDS), signal);
      return present({
        periodSeconds: cpu === 'in batches' ? Math.max(interval, BATCH_SECONDS) : undefined,
        async poll() {
          const readings = windows.take(await report.sample(), monotonicSeconds());
          const lacksCpu = readings.some((each) => each.kind === 'silent' && each.sensor.domain === 'cpu');
          return lacksCpu && cpu === 'never' ? [...readings, NO_CPU] : readings;
        },
        close: () => report.close(),
      });
    });
