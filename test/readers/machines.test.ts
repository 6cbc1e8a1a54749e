import { expect, test } from 'vitest';
import { diesOf } from '../../src/readers/pci-knowledge.js';
import { link, tree } from '../support/files.js';
import { busyProcfs, chip, liveRapl } from '../support/hardware.js';
import { near } from '../support/in-process.js';
import { countedSensors, detailsOf, read } from '../support/powerexp.js';

/** A PCI card, with a hwmon chip if it has readings. */
function card(bus, ids, readings = undefined) {
  const address = `0000:${bus}:00.0`;
  return {
    [`devices/${address}`]: ids,
    [`bus/pci/devices/${address}`]: link(`devices/${address}`),
    ...(readings && chip(parseInt(bus, 16), address, readings)),
  };
}
const amd = (device, more = {}) => ({ vendor: '0x1002', device, class: '0x038000', ...more });
const amdgpu = (watts, cap) => ({ name: 'amdgpu', power1_average: watts * 1e6, power1_cap: cap * 1e6 });
const socket = (index, watts) =>
  chip(index, `AMDI0097:0${index}`, { name: 'amd_hsmp_hwmon', power1_input: watts * 1e6 });
const readTree = (entries, more = {}) => read({ 'path.sysfs': tree(entries), 'path.procfs': busyProcfs(), ...more });
const battery = (status, watts, more = {}) => ({ type: 'Battery', status, power_now: watts * 1e6, ...more });

test('a SmartShift card is not added to a CPU that may hold it, unless the user says so or the CPU has no sensor', async () => {
  const gpu = card('03', amd('0x73ef', { smartshift_dgpu_power: 5 }), amdgpu(80, 100));
  const { host, sensors } = await readTree({ ...socket(0, 120), ...gpu });
  expect([host.power_watts, host.complete]).toEqual([120, false]);
  expect(sensors.map(({ set_aside }) => set_aside)).toContain('overlaps');
  const assign = { reader: 'hwmon', device: '0000:03:00.0', as: 'gpu' };
  expect((await readTree({ ...socket(0, 120), ...gpu }, { assign })).host).toMatchObject({
    power_watts: 200,
    complete: true,
  });
  expect((await readTree(gpu)).gpu_power).toBe(80);
});

test('each MI300A counts once, with or without the driver of its socket', async () => {
  const apus = { ...card('11', amd('0x74a0'), amdgpu(300, 550)), ...card('21', amd('0x74a0'), amdgpu(200, 550)) };
  for (const entries of [apus, { ...apus, ...socket(0, 300), ...socket(1, 200) }])
    expect((await readTree(entries)).host).toMatchObject({ power_watts: 500, complete: true });
});

test('the two dies of an MI250 are one card', async () => {
  const dies = Object.assign(
    socket(0, 100),
    ...[
      ['31', 400, 560],
      ['36', 0, 0],
      ['39', 90, 560],
      ['3e', 0, 0],
    ].map(([bus, watts, cap]) => card(bus, amd('0x740c', { gpu_busy_percent: 100 }), amdgpu(watts, cap))),
  );
  expect((await readTree(dies)).host).toMatchObject({ power_watts: 590, complete: true });
  const devices = `${tree(dies)}/bus/pci/devices`;
  expect(diesOf(`${devices}/0000:39:00.0`)).toEqual([`${devices}/0000:39:00.0`, `${devices}/0000:3e:00.0`]);
});

test.each([
  [
    'an accelerator of an unknown maker',
    '05',
    { vendor: '0x1234', class: '0x120000' },
    ['vendor 0x1234 GPU 0000:05:00.0'],
  ],
  ['a Gaudi card', '05', { vendor: '0x1da3', class: '0x120000' }, ['Habana GPU 0000:05:00.0']],
  ["the processor's own NPU", '00', { vendor: '0x8086', class: '0x120000' }, []],
  ["a BMC's graphics", '05', { vendor: '0x1a03', class: '0x030000' }, []],
])('what the total lacks beside %s', async (_, bus, ids, missing) => {
  const { host } = await readTree({ ...socket(0, 70), ...card(bus, ids) });
  expect(host.missing.map(({ name }) => name)).toEqual(missing);
});

test.each([
  ['virtual', { BAT0: battery('Discharging', 2, { manufacturer: 'innotek' }) }],
  ['charging_another', { BAT0: battery('Discharging', 44), BAT1: battery('Charging', 20) }],
])('a battery that is %s is no meter, and the total is complete without it', async (reason, supplies) => {
  const report = await read({
    'path.sysfs': await liveRapl([['intel-rapl:0', 'package-0', 1]], { more: { 'class/power_supply': supplies } }),
  });
  expect([report.host.basis, report.host.complete, report.logged]).toMatchObject([
    ['rapl'],
    true,
    expect.not.arrayContaining([expect.stringContaining('left out')]),
  ]);
  expect(report.sensors.map(({ set_aside }) => set_aside)).toContain(reason);
});

test('a monitor under IIO gives its volts and amperes too', async () => {
  const device = 'devices/i2c/1-0040/iio:device0';
  const report = await readTree({
    [device]: {
      name: 'ina3221x',
      rail_name_0: 'VDD_IN',
      in_power0_input: 6000,
      in_voltage0_input: 12_000,
      in_current0_input: 500,
    },
    'bus/iio/devices/iio:device0': link(device),
  });
  expect(
    [countedSensors(report), detailsOf(report, 'voltage'), detailsOf(report, 'current')].map(Object.values),
  ).toEqual([['host'], [12], [near(0.5)]]);
});

test('without CPU times there is no estimate, and the reason is given', async () => {
  const { host, readers } = await readTree({}, { 'path.procfs': tree({ stat: 'cpu  0 0 0 0 0 0 0 0' }) });
  expect(host.power_watts).toBeNull();
  expect(readers.find(({ name }) => name === 'estimate').message).toMatch(/no CPU times.*gVisor/);
});
