import { expect, test } from 'vitest';
import { readText, scratch } from '../support/files.js';
import { chip, liveRapl } from '../support/hardware.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { isAlive, procFile, residentMiB, succeed } from '../support/processes.js';
import { standIn } from '../support/stand-ins.js';

async function expectRaplCarriesOn(exporter) {
  const joules = () => exporter.value('sensor_energy_joules_total', { reader: 'rapl' });
  await expect.poll(joules).toBeGreaterThan((await joules()) + 25);
  expect((await exporter.get('/health')).status).toBe(200);
}

for (const [mode, reason] of Object.entries({ crash: 'exited', hang: 'timeout', garbage: 'timeout', endless: 'parse' }))
  testWith('root')(`a child's ${mode} costs only its own series`, async () => {
    const child = standIn('powermetrics', { mode });
    const exporter = await daemon(
      { readers: 'rapl,powermetrics', 'path.sysfs': await liveRapl(), 'path.powermetrics': child.path },
      { cwd: scratch() },
    );
    await expect
      .poll(() => exporter.value('reader_errors_total', { reader: 'powermetrics', reason }))
      .toBeGreaterThan(0);
    await expect.poll(() => child.calls().length).toBeGreaterThan(1);
    await expectRaplCarriesOn(exporter);
    expect(child.alive().length).toBeLessThanOrEqual(1);
    expect(residentMiB(exporter.pid)).toBeLessThan(160);
    expect(exporter.logged(/^powermetrics: (?!working)/).map((line) => line.msg)).toEqual([expect.any(String)]);
    expect(await exporter.stop()).toMatchObject({ status: 0 });
  });

test('more stuck reads than the thread pool has threads stop neither the other sensors, the CSV nor shutdown', async () => {
  const stuck = Array.from({ length: 12 }, (_, index) => chip(index, `ACPI000D:${index}`, { name: 'power_meter' }));
  const sysfs = await liveRapl(undefined, {
    more: Object.assign(chip(20, 'platform/board', { name: 'board', temp1_input: 33_000 }), ...stuck),
  });
  await succeed(['mkfifo', ...stuck.map((_, index) => `${sysfs}/class/hwmon/hwmon${index}/power1_average`)]);
  const csv = `${scratch()}/power.csv`;
  const exporter = await daemon({ readers: 'rapl,hwmon', 'path.sysfs': sysfs, csv });

  await expect.poll(() => exporter.logged(/has not returned.*--hwmon.exclude/)).toHaveLength(12);
  await expectRaplCarriesOn(exporter);
  await expect.poll(() => exporter.value('temperature_celsius')).toBe(33);
  await expect.poll(() => readText(csv).length).toBeGreaterThan(readText(csv).length + 100);

  const helpers = procFile(exporter.pid, `task/${exporter.pid}/children`).trim().split(' ');
  expect(helpers).toHaveLength(1);
  expect(await exporter.stop()).toMatchObject({ status: 0 });
  await expect.poll(() => helpers.filter(isAlive)).toEqual([]);
});
