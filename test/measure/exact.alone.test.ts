import { expect, test } from 'vitest';
import { saved } from '../support/files.js';
import { dutyLoad, liveRapl } from '../support/hardware.js';
import { expectWithin, near } from '../support/in-process.js';
import { measure, twoZones } from '../support/measure.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';

test('a 2 s command at a known power is measured within 2%', async () => {
  const { status, stdout, stderr, result } = await measure(
    { ...(await twoZones()), 'price-per-kwh': 36, 'carbon-intensity': 360 },
    ['sleep', 2],
  );
  expect([status, stdout]).toEqual([0, '']);
  expectWithin(result.energy_joules, 60 * result.duration_seconds, 0.02);
  expectWithin(result.duration_seconds, 2, 0.1);
  expectWithin(result.runs[0].component_joules.dram, 10 * result.duration_seconds, 0.02);
  expect(result).toMatchObject({
    format_version: 1,
    estimated: false,
    meters: { basis: ['rapl'] },
    runs: [{ too_short: false }],
    cost: { amount: near(result.energy_joules / 1e5), carbon_grams: near(result.energy_joules / 1e4) },
  });
  expect(stderr).toMatch(/Energy +\d.* J \(.* Wh\)[^]*mean, .* peak[^]*Cost[^]*Carbon[^]*measured by rapl/);
});

test('--from uses a running exporter, whatever its interval', async () => {
  const token = saved('secret\n');
  const { url, ready } = await daemon({ ...(await twoZones()), interval: '5s', 'auth-token-file': token });
  await ready();
  expect(await measure({ from: url }, ['true'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--from-token-file'),
  });
  const { result } = await measure({ from: url, 'from-token-file': token }, ['sleep', 2]);
  expectWithin(result.energy_joules, 60 * result.duration_seconds, 0.02);
});

testWith('linux')("the command's own share includes its children", async () => {
  const sysfs = await liveRapl([['intel-rapl:0', 'package-0', 10, 100]]);
  const { result } = await measure({ readers: 'rapl', 'path.sysfs': sysfs, 'cpu-idle-baseline': 10 }, [
    'sh',
    '-c',
    '"$0"; true',
    dutyLoad(0.5, { seconds: 2 }),
  ]);
  const [run] = result.runs;
  expectWithin(run.cpu_seconds, 1.1, 0.2);
  expectWithin(run.own_energy_joules, (100 * run.cpu_seconds) / result.machine.cpus, 0.2);
});
