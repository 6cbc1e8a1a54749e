import { chmodSync } from 'node:fs';
import { hostname } from 'node:os';
import { expect, test } from 'vitest';
import { READER_NAMES } from '../src/config/general.js';
import { renderServiceView, serviceViewOf } from '../src/tools/doctor/service-view.js';
import { askService } from '../src/tools/service/running.js';
import { fixture, readText, scratch, tree } from './support/files.js';
import { gpuUuid, nvidiaSmi } from './support/gpus.js';
import { chip, zone } from './support/hardware.js';
import { serve } from './support/http.js';
import { testWith } from './support/needs.js';
import { flags, NOBODY, powerexp, publicCopy, read, wattsBySensor } from './support/powerexp.js';
import { exec } from './support/processes.js';
import { standIn, tool } from './support/stand-ins.js';

const doctor = (settings, options = {}) => powerexp(['doctor', ...flags({ interval: '100ms', ...settings })], options);

testWith('root')('it lists every reader, the fix for a blocked one, and what the total is made of', async () => {
  const sysfs = tree({
    ...zone('intel-rapl:0', 'package-0'),
    ...chip(0, 'pci0000:00/0000:03:00.0', { name: 'amdgpu', power1_average: 50e6 }),
  });
  chmodSync(`${sysfs}/class/powercap/intel-rapl:0/energy_uj`, 0o400);
  const options = { command: publicCopy(), ...NOBODY };
  const { stdout, status } = await doctor({ 'path.sysfs': sysfs }, options);
  expect(status).toBe(0);
  expect(stdout).toMatch(
    /working +hwmon +0000:03:00.0 power1 50.00 W[^]*blocked +rapl .*\n +Fix: .*service install[^]*absent +redfish +not configured[^]*Host total: .* estimated[^]*gpu +hwmon/,
  );
  const { readers, format_version } = JSON.parse(
    (await doctor({ 'path.sysfs': sysfs, format: 'json' }, options)).stdout,
  );
  expect([format_version, readers.map(({ name }) => name)]).toEqual([1, READER_NAMES]);
});

testWith('root')('a capture plays back, and holds no host name or serial number', async () => {
  const sysfs = tree({
    ...zone('intel-rapl:0', 'package-0'),
    ...chip(3, 'pci0000:00/0000:03:00.0', { name: 'amdgpu', power1_average: 50e6, temp1_input: 40_000 }),
    ...chip(4, 'ACPI000D:00', {
      name: 'power_meter',
      power1_average: 200e6,
      power1_serial_number: 'SECRET',
      power1_oem_info: 'SECRET',
    }),
    'class/power_supply/BAT0': { type: 'Battery', status: 'Discharging', power_now: 9e6, serial_number: 'SECRET' },
  });
  const directory = `${scratch()}/capture`;
  const tools = {
    'path.nvidia-smi': nvidiaSmi([75]).path,
    'path.powermetrics': standIn('powermetrics', { periodMs: 50 }).path,
    'path.ioreg': tool('ioreg', { AppleSmartBattery: readText(fixture('ioreg.txt')) }).path,
  };
  expect((await doctor({ 'path.sysfs': sysfs, ...tools, capture: directory })).stderr).toContain('--replay');

  const [original, copy] = [
    await read({ 'path.sysfs': sysfs }),
    await read({ 'path.sysfs': `${directory}/sys`, 'path.procfs': `${directory}/proc` }),
  ];
  expect(wattsBySensor(copy)).toEqual(wattsBySensor(original));
  expect(copy.sensors).toHaveLength(4);
  for (const [file, watts] of [
    ['nvidia-smi.csv', 75],
    ['powermetrics.plist', 6],
    ['ioreg.txt', 11.5],
  ])
    expect((await read({ replay: `${directory}/${file}` })).host.power_watts).toBeCloseTo(watts);
  expect(await exec(['grep', '-rE', `SECRET|${gpuUuid(0)}|\\b${hostname()}\\b`, directory])).toMatchObject({
    status: 1,
    stdout: '',
  });
  expect(await doctor({ 'path.sysfs': sysfs, capture: directory })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('not empty'),
  });
});

test("a command meter's capture keeps its figures and nothing that names it", async () => {
  const stdout =
    '# meter 77123\nSerial: 77123\n{"watts": 12.5, "serial_no": 77123, "site": "77123 Main St"}\nwatts,device_id\n13,A77123\n';
  const directory = `${scratch()}/capture`;
  const meter = tool('meter', { '': { stdout } });
  await doctor({ readers: 'command', 'command.argv': [meter.path, 'key-77123'], capture: directory });
  expect(readText(directory, 'command.txt')).toMatch(/"watts": 12.5[^]*\n13,redacted/);
  expect(await exec(['grep', '-r', '77123', directory])).toMatchObject({ status: 1 });
});

test.each([
  [(response) => response.writeHead(401).end(), /and wants credentials/],
  [(response) => response.writeHead(503).end(), /and answered 503 with no reading/],
  [(response) => response.destroy(), /and gave no reading: .*hang up/],
])('a service that gives no report is said to want credentials only if it does (%#)', async (answer, words) => {
  const { url } = await serve((_, response) => answer(response));
  expect(renderServiceView(serviceViewOf(await askService(url)))).toMatch(words);
});
