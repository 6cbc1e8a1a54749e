import { expect, test } from 'vitest';
import { liveRapl } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { countedSensors, read } from '../support/powerexp.js';

// Beside other tests, the program that advances the counters falls behind by up to 0.2 s.

test('packages and DRAM count once; cores, uncore and the mmio copy do not', async () => {
  const sysfs = await liveRapl([
    ['intel-rapl:0', 'package-0', 40],
    ['intel-rapl:0:0', 'core', 30],
    ['intel-rapl:0:1', 'uncore', 5],
    ['intel-rapl:0:2', 'dram', 8],
    ['intel-rapl:a', 'package-15', 60],
    ['intel-rapl-mmio:0', 'package-0', 40],
  ]);
  const report = await read({ readers: 'rapl', 'path.sysfs': sysfs, interval: '1s' });
  expect(countedSensors(report)).toEqual({
    'package-0 package': 'cpu',
    'package-0 dram': 'dram',
    'package-15 package': 'cpu',
  });
  expect(report.sensors).toHaveLength(5);
  expectWithin(report.host.power_watts, 108, 0.05);
});

test('psys is found by name, and replaces the sum instead of adding to it', async () => {
  const sysfs = await liveRapl([
    ['intel-rapl:0', 'package-0', 10],
    ['intel-rapl:1', 'psys', 25],
    ['intel-rapl:2', 'package-1', 5],
  ]);
  const { host } = await read({ readers: 'rapl', 'path.sysfs': sysfs, interval: '1s' });
  expectWithin(host.power_watts, 25, 0.05);
  expect(host.coverage).toBe('system');
});
