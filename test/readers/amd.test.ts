import { expect, test } from 'vitest';
import { parseAmdSmi } from '../../src/readers/amd-smi/parse.js';
import { fixture, link, readText, tree } from '../support/files.js';
import { chip } from '../support/hardware.js';
import { replayed } from '../support/in-process.js';
import { testCorpus } from '../support/needs.js';
import { daemon, detailsOf, read, wattsBySensor } from '../support/powerexp.js';
import { tool } from '../support/stand-ins.js';

for (const folder of ['amd-smi', 'rocm-smi'])
  testCorpus(folder, /./, (path, expected) => {
    expect(replayed(path).sensors.map(({ power_watts }) => power_watts)).toEqual(
      Object.values(expected).filter((watts) => watts !== null),
    );
  });

test.each([
  ['5.7', [{ gpu: 0, power: { average_socket_power: '35 W' } }], 35],
  ['6.0', [{ gpu: 0, power: { current_power: 36 } }], 36],
  ['6.1', [{ gpu: 0, power: { socket_power: { value: 37, unit: 'W' } } }], 37],
  ['7.0', { gpu_data: [{ gpu: 0, power: { socket_power: { value: 38, unit: 'W' } } }] }, 38],
  ['no value', [{ gpu: 0, power: { socket_power: { value: 'N/A' } } }], undefined],
  ['a cap', [{ gpu: 0, limit: { socket_power: { value: 750, unit: 'W' } } }], undefined],
])('amd-smi: %s', (_, data, watts) => {
  expect(parseAmdSmi(`WARNING: not in the render group\n${JSON.stringify(data)}`).map((gpu) => gpu.watts)).toEqual([
    watts,
  ]);
});

test('rocm-smi gives both keys of power, and the cap apart', async () => {
  const report = await read({
    readers: 'rocm-smi',
    'path.rocm-smi': tool('rocm-smi', { '--json': readText(fixture('rocm-smi.json')) }).path,
  });
  expect(wattsBySensor(report)).toEqual({ '0000:0a:00.0 board': 42, 'gpu1 board': 17.5 });
  expect(Object.values(detailsOf(report, 'powerLimit'))).toEqual([250]);
});

const amdSmi = () =>
  tool('amd-smi', { list: '[{"gpu": 0, "bdf": "0000:03:00.0"}]', metric: readText(fixture('amd-smi.json')) });
const card = chip(0, 'pci0000:00/0000:03:00.0', { name: 'amdgpu', power1_average: 200e6 });

test('a card that hwmon also sees counts once, and the two are compared', async () => {
  const exporter = await daemon({ readers: 'hwmon,amd-smi', 'path.amd-smi': amdSmi().path, 'path.sysfs': tree(card) });
  await expect
    .poll(() => exporter.value('meter_agreement_ratio', { reader: 'amd-smi', reference: 'hwmon' }))
    .toBe(1.05);
  expect(await exporter.value('host_power_watts')).toBe(200);
});

test('the tool is not run while a card sleeps', async () => {
  const smi = amdSmi();
  const device = 'bus/pci/devices/0000:03:00.0';
  const sysfs = tree({
    [`${device}/power/runtime_status`]: 'suspended',
    'bus/pci/drivers/amdgpu/0000:03:00.0': link(device),
  });
  await read({ readers: 'amd-smi', 'path.amd-smi': smi.path, 'path.sysfs': sysfs });
  expect(smi.calls()).toEqual([]);
});
