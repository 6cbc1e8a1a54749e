import { expect, test } from 'vitest';
import { fixture, readText, saved, tree } from '../support/files.js';
import { daemon, read, wattsBySensor } from '../support/powerexp.js';
import { tool } from '../support/stand-ins.js';

const DCMI = readText(fixture('ipmitool-dcmi.txt'));
const SENSORS = readText(fixture('ipmitool-sensor.txt'));
const inactive = DCMI.replace('activated', 'deactivated');
const readWith = (replies) => read({ readers: 'ipmi', 'path.ipmitool': tool('ipmitool', replies).path });

test.each([
  ['the instantaneous DCMI reading counts, not the average', DCMI, { 'bmc dcmi': 312 }],
  ['so does a deactivated one that is not zero', inactive, { 'bmc dcmi': 312 }],
  ['a deactivated zero falls back to one sensor', inactive.replace('312', '0'), { 'bmc Pwr Consumption': 224 }],
  [
    'so does a BMC without DCMI',
    { stderr: 'DCMI request failed because: Invalid command (c1)', status: 1 },
    { 'bmc Pwr Consumption': 224 },
  ],
])('%s', async (_, dcmi, sensors) => {
  expect(wattsBySensor(await readWith({ dcmi, sensor: SENSORS }))).toEqual(sensors);
});

test('watt rows of unknown meaning are offered, never summed', async () => {
  const report = await readWith({ sensor: SENSORS.replace('Pwr Consumption', 'PS3 Output') });
  expect(report).toMatchObject({ sensors: [], readers: [{ fix: expect.stringMatching(/--ipmi.sensor.*PS3 Output/) }] });
});

test('a device that cannot be opened names the fix', async () => {
  const report = await readWith({ dcmi: { stderr: 'Could not open device at /dev/ipmi0', status: 1 } });
  expect(report.readers).toMatchObject([{ state: 'blocked', fix: expect.stringContaining('--allow-ipmi') }]);
});

const rows = (...cells) => cells.map(([name, value, unit = 'Watts']) => `${name} | ${value} | ${unit} | ok\n`).join('');
const overLan = (ipmitool, more = {}) => ({
  readers: 'ipmi',
  'path.ipmitool': ipmitool.path,
  'ipmi.host': '127.0.0.1',
  'ipmi.password-file': saved('secret'),
  ...more,
});

test.each([
  [
    [
      ['PSU1_PIN', 100],
      ['PSU1_POUT', 90],
      ['PSU2_PIN', 0],
    ],
    100,
  ],
  [
    [
      ['PS 1 Input Power', 100],
      ['PS 2 Input Power', 60],
      ['PS 1 Max Input', 900],
    ],
    160,
  ],
  [
    [
      ['Input Power', 100],
      ['Input Power', 60],
    ],
    160,
  ],
  [
    [
      ['PS1 Power In', 100],
      ['PS2 Power In', 'na'],
    ],
    null,
  ],
  [
    [
      ['Total Power', 100],
      ['Total Power', 60],
    ],
    null,
  ],
])('the supplies %j give %s W', async (cells, watts) => {
  expect((await readWith({ sensor: rows(...cells) })).host.power_watts).toBe(watts);
});

test('a named sensor must be in watts', async () => {
  const { path } = tool('ipmitool', { sensor: rows(['PS Voltage', 230, 'Volts'], ['Sys Power', 99]) });
  expect((await read({ readers: 'ipmi', 'path.ipmitool': path, 'ipmi.sensor': 'PS Voltage' })).readers).toMatchObject([
    { message: expect.stringContaining('in Volts'), fix: expect.stringContaining('Sys Power') },
  ]);
});

test('the cipher suite and the privilege that a BMC needs are found', async () => {
  const ipmitool = tool('ipmitool', {
    '-L OPERATOR -C 17': DCMI,
    '-C 17': { stderr: 'Insufficient privilege level (d4)', status: 1 },
    '': { stderr: 'no matching cipher suite\nUnable to establish IPMI v2', status: 1 },
  });
  expect((await read(overLan(ipmitool))).host.power_watts).toBe(312);
  expect((await read(overLan(ipmitool, { 'ipmi.privilege': 'user' }))).readers[0].fix).toContain('operator');
});

test('a refused password is sent once', async () => {
  const ipmitool = tool('ipmitool', { '': { stderr: 'Unable to establish IPMI v2', status: 1 } });
  const exporter = await daemon(overLan(ipmitool));
  await expect.poll(() => exporter.value('reader_errors_total', { reason: 'unavailable' })).toBeGreaterThan(1);
  expect(ipmitool.calls()).toHaveLength(1);
});

test("a host's BMC that a container cannot reach raises no alert", async () => {
  const { readers } = await read({ 'path.sysfs': tree({ 'class/ipmi/ipmi0/dev': '1:0' }) });
  expect(readers.find(({ name }) => name === 'ipmi').state).toBe('absent');
});
