import { expect, test } from 'vitest';
import { fixture, readText } from '../support/files.js';
import { read, wattsBySensor } from '../support/powerexp.js';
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
