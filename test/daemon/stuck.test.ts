import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readText, replace, scratch } from '../support/files.js';
import { chip, liveRapl, steadyHost } from '../support/hardware.js';
import { measure } from '../support/measure.js';
import { daemon, readByCommand } from '../support/powerexp.js';
import { procFile, succeed } from '../support/processes.js';

const children = (pid) => procFile(pid, `task/${pid}/children`).trim();

/** Opening a pipe that has no writer blocks its thread for good, as a hung driver does. */
async function withStuck(count, file, name) {
  const stuck = Array.from({ length: count }, (_, index) => chip(index, `ACPI000D:${index}`, { name }));
  const sysfs = await liveRapl(undefined, {
    more: Object.assign(chip(20, 'platform/board', { name: 'board', temp1_input: 33_000 }), ...stuck),
  });
  await succeed(['mkfifo', ...stuck.map((_, index) => `${sysfs}/class/hwmon/hwmon${index}/${file}`)]);
  return { readers: 'rapl,hwmon', 'path.sysfs': sysfs };
}

test.each([1, 4, 12])('%i stuck reads stop neither the other sensors, gzip, the CSV nor shutdown', async (count) => {
  const settings = await withStuck(count, 'power1_average', 'power_meter');
  const csv = `${scratch()}/power.csv`;
  const exporter = await daemon({ ...settings, csv });

  await expect.poll(() => exporter.logged(/has not returned.*--hwmon.exclude/)).toHaveLength(count);
  const joules = () => exporter.value('sensor_energy_joules_total', { reader: 'rapl' });
  await expect.poll(joules).toBeGreaterThan((await joules()) + 25);
  replace(`${settings['path.sysfs']}/class/hwmon/hwmon20/temp1_input`, 34_000);
  await expect.poll(() => exporter.value('temperature_celsius')).toBe(34);
  await expect.poll(() => readText(csv).length).toBeGreaterThan(readText(csv).length + 100);
  const { bytes } = await exporter.get('/metrics', { headers: { 'accept-encoding': 'gzip' } });
  expect(String(gunzipSync(bytes))).toContain('powerexp_host_power_watts');
  expect((await exporter.get('/health')).status).toBe(200);

  expect(children(exporter.pid)).toBe('');
  expect(await exporter.stop()).toMatchObject({ status: 0 });
});

test('a single reading does not wait for a stuck chip that gives only details', async () => {
  const { status, readers, host } = await readByCommand(await withStuck(2, 'temp1_input', 'nvme'));
  expect([status, host.basis]).toEqual([0, ['rapl']]);
  // Had it waited, it would know by now that they are stuck.
  expect(readers.flatMap(({ faults }) => faults)).toEqual([]);
});

test("the size of the thread pool does not reach the user's command", async () => {
  const { stdout } = await measure(steadyHost(), ['sh', '-c', 'echo "[$UV_THREADPOOL_SIZE]"']);
  expect(stdout).toBe('[]\n');
});
