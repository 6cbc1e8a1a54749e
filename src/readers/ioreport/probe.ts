import { openIoReport } from '../../platform/mac/ioreport.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';
import { afterTrial } from '../native-trial.js';
import { absent, present, type CreateReader } from '../reader.js';
import type { Reading } from '../reading.js';
import { EnergyWindows } from './windows.js';

const BATCH_SECONDS = 2.5;
const FIRST_WINDOW_SECONDS = 0.25;

export const create: CreateReader =
  ({ settings: { interval } }) =>
  (signal) =>
    afterTrial('ioreport', async ({ cpu }) => {
      const report = openIoReport();
      const windows = new EnergyWindows(Math.max(15, 3 * interval), cpu === 'never');
      const first = await report.sample();
      if (first.size === 0) {
        report.close();
        return absent('IOReport has no channel for the CPU, GPU, ANE or DRAM');
      }
      windows.take(first, monotonicSeconds());
      await sleep(cpu === 'in batches' ? BATCH_SECONDS : Math.min(interval, FIRST_WINDOW_SECONDS), signal);
      return present({
        periodSeconds: cpu === 'in batches' ? Math.max(interval, BATCH_SECONDS) : undefined,
        poll: async (): Promise<Reading[]> => windows.take(await report.sample(), monotonicSeconds()),
        close: () => report.close(),
      });
    });
