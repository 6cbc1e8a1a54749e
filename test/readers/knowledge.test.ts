import { expect, test } from 'vitest';
import { wholeGpus } from '../../src/readers/amd-gpu.js';
import { link, tree } from '../support/files.js';
import { chip } from '../support/hardware.js';
import { near } from '../support/in-process.js';
import { flags, powerexp, read } from '../support/powerexp.js';

const hostOf = async (entries, more = {}) =>
  (await read({ readers: 'hwmon,battery', 'path.sysfs': tree(entries), ...more })).host;
const labelled = (name, watts) => ({
  name,
  ...Object.fromEntries(
    Object.entries(watts).flatMap(([label, value], index) => [
      [`power${index + 1}_label`, label],
      [`power${index + 1}_input`, value * 1e6],
    ]),
  ),
});
const pmbus = (index, name, volts, watts, more = {}) =>
  chip(index, `i2c/3-005${index}`, {
    ...labelled(name, { pin: watts, pout1: watts * 0.9 }),
    in1_label: 'vin',
    in1_input: volts * 1000,
    ...more,
  });
const acpi = (index, text, watts) =>
  chip(index, `ACPI000D:0${index}`, { name: 'power_meter', power1_oem_info: text, power1_average: watts * 1e6 });
const iio = (files) => ({
  'devices/i2c/1-0040/iio:device0': files,
  'bus/iio/devices/iio:device0': link('devices/i2c/1-0040/iio:device0'),
});
const card = (files) => chip(7, 'pci0000:00/0000:03:00.0', { name: 'amdgpu', temp1_input: 40_000, ...files });
const SOCKET = chip(8, 'platform/amd_hsmp', { name: 'amd_hsmp_hwmon', power1_input: 90e6 });
const battery = (more) => ({
  'class/power_supply/BAT0': { type: 'Battery', status: 'Discharging', voltage_now: 10e6, current_now: 1e6, ...more },
});

test.each([
  [
    'supplies of an unknown make are told by mains',
    { ...pmbus(0, 'acme', 230, 100), ...pmbus(1, 'acme', 0, 0) },
    100,
    'wall',
    true,
  ],
  [
    '48 V supplies are told by their fans',
    { ...pmbus(0, 'pmbus', 48, 70, { fan1_input: 900 }), ...pmbus(1, 'pmbus', 48, 50, { fan1_input: 900 }) },
    120,
    'wall',
    true,
  ],
  ['a regulator is not the machine', { ...SOCKET, ...pmbus(0, 'tps53679', 12, 100) }, 90, 'components', true],
  [
    'half the supplies is no total',
    { ...SOCKET, ...pmbus(0, 'crps185', 230, 100), ...pmbus(1, 'crps185', 230, 100, { power1_input: '' }) },
    90,
    'components',
    false,
  ],
  [
    "a supply's output is the system",
    chip(0, 'usb/psu', labelled('corsairpsu', { 'power total': 250, 'power +12v': 220 })),
    250,
    'system',
    true,
  ],
  [
    'sockets on one device are summed',
    { ...SOCKET, ...chip(9, 'platform/amd_hsmp', { name: 'amd_hsmp_hwmon', power1_input: 70e6 }) },
    160,
    'components',
    true,
  ],
  [
    "a socket's rails are summed",
    chip(0, 'pci/0000:00:18.3', labelled('zenpower', { SVI2_P_Core: 30, SVI2_P_SoC: 9 })),
    39,
    'components',
    true,
  ],
  [
    'a meter that names a socket is that socket',
    { ...acpi(0, 'TOTAL INPUT POWER SOCKET 0', 120), ...acpi(1, 'DRAM Power socket 0', 9) },
    120,
    'components',
    true,
  ],
  [
    'a meter whose name is not understood stays out',
    { ...SOCKET, ...acpi(0, 'GPU Rail 3', 400) },
    90,
    'components',
    true,
  ],
  [
    'a meter below the components is not the machine, even in one reading',
    { ...SOCKET, ...acpi(0, '', 12) },
    90,
    'components',
    true,
  ],
  ['a meter at 0 W sets no coverage', { ...SOCKET, ...acpi(0, '', 0) }, 90, 'components', true],
  [
    'POWER9 counts its system once',
    chip(0, 'opal', labelled('ibmpowernv', { 'Chip 0 ': 100, System: 300, 'APSS 0 ': 300 })),
    300,
    'system',
    true,
  ],
  [
    'part of a set of rails is no total',
    chip(0, 'i2c/1-0040', { name: 'ina3221', in1_label: 'VIN_SYS_5V0', in1_input: 5000, curr1_input: 900 }),
    null,
    'components',
    false,
  ],
  [
    "VIN on another board is anybody's guess",
    chip(0, 'i2c/1-0040', { name: 'ina238', label: 'VIN', power1_input: 9e6 }),
    null,
    'components',
    false,
  ],
  [
    'IIO gives milliwatts',
    iio({ name: 'ina3221x', rail_name_0: 'VDD_IN', in_power0_input: 4200 }),
    4.2,
    'system',
    true,
  ],
  [
    'or a raw figure and its scale',
    iio({ name: 'ina226', label: 'VDD_IN', in_power2_raw: 200, in_power2_scale: '31.25' }),
    6.25,
    'system',
    true,
  ],
  ['a card with no figure is missed', { ...SOCKET, ...card({ power1_label: 'PPT' }) }, 90, 'components', false],
  [
    'so is one far above its cap',
    { ...SOCKET, ...card({ power1_average: 900e6, power1_cap: 200e6 }) },
    90,
    'components',
    false,
  ],
  [
    'and a busy one at 0 W',
    { ...SOCKET, ...card({ power1_average: 0 }), 'devices/pci0000:00/0000:03:00.0/gpu_busy_percent': 80 },
    90,
    'components',
    false,
  ],
  [
    'a battery on mains is not the machine',
    { ...SOCKET, ...battery({ current_now: 12e6 }), 'class/power_supply/usb': { type: 'USB', online: 2 } },
    90,
    'components',
    true,
  ],
  [
    "a headset's charger is not mains",
    { ...battery({}), 'class/power_supply/usb': { type: 'USB', scope: 'Device', online: 1 } },
    10,
    'system',
    true,
  ],
  ['power_now that is several times off gives way', battery({ power_now: 1e6 }), 10, 'system', true],
])('%s', async (_, entries, watts, coverage, complete) => {
  expect(await hostOf(entries)).toMatchObject({ power_watts: watts === null ? null : near(watts), coverage, complete });
});

test('cards are known from the PCI bus; a BMC and a GPU in the processor are none', async () => {
  const device = (address, vendor) => ({ [`bus/pci/devices/${address}`]: { vendor, class: '0x030000' } });
  const sysfs = tree({
    ...SOCKET,
    ...device('0000:00:02.0', '0x8086'),
    ...device('0000:05:00.0', '0x1a03'),
    ...device('0000:41:00.0', '0x10de'),
  });
  const { stdout } = await powerexp(['doctor', ...flags({ 'path.sysfs': sysfs, interval: '100ms' })]);
  expect(stdout.match(/^Missing.*/gm)).toEqual([
    'Missing: NVIDIA GPU 0000:41:00.0 has no sensor that powerexp can read.',
  ]);
});

test('doctor explains each sensor, and the line that it prints for an unknown one counts it', async () => {
  const sysfs = tree({
    ...acpi(0, '', 0),
    ...chip(1, 'i2c/1-0040', { name: 'ina226', power1_input: 6e6 }),
    ...chip(2, 'x', labelled('spbm', { gpu: 3 })),
  });
  const { stdout } = await powerexp(['doctor', ...flags({ readers: 'hwmon', 'path.sysfs': sysfs, interval: '100ms' })]);
  for (const row of [/^not plausible .*ACPI000D.* next to 0 W/m, /^inside .* inside sys_total/m, /^unknown .*ina226/m])
    expect(stdout).toMatch(row);
  const assign = /--assign '(.*)'/.exec(stdout)[1];
  const settings = { readers: 'hwmon', 'path.sysfs': sysfs };
  expect((await read({ ...settings, assign })).host).toMatchObject({ power_watts: 6, coverage: 'wall' });
  expect((await read({ ...settings, assign: assign.replace('host', 'system') })).host.coverage).toBe('system');
  expect((await read({ ...settings, assign: assign.replace('0040', '0041') })).logged).toContainEqual(
    expect.stringMatching(/1-0041.* matches no sensor.*"ina226\/1-0040" "power1"/),
  );
  expect((await powerexp(['read', ...flags({ ...settings, format: 'prometheus', interval: '100ms' })])).stdout).toMatch(
    /^powerexp_sensor_set_aside\{.*reason="zero".*\} 1$/m,
  );
});

test("a Cray node is the total, and its parts give way to other readers'", async () => {
  const counters = {
    'cray/pm_counters': {
      power: '600 W 17 us',
      cpu_power: '100 W',
      memory_power: '60 W',
      accel0_power: '200 W',
      power_cap: '0 W',
    },
  };
  const parts = async (entries) =>
    (await read({ readers: 'cray,hwmon', 'path.sysfs': tree(entries) })).components.map(
      ({ power_watts }) => power_watts,
    );
  expect(await parts(counters)).toEqual([100, 200, 60, 240].map((watts) => near(watts)));
  expect(await parts({ ...counters, ...SOCKET })).toEqual([90, 200, 60, 250].map((watts) => near(watts, 0)));
});

test('partitions of one AMD GPU count once', () => {
  const listed = ['0000:0c:00.0', '0000:0c:00.1', '0000:22:00.0'].map((address, id) => ({
    id: String(id),
    address,
    watts: id === 0 ? undefined : 100 * id,
  }));
  expect(wholeGpus(listed).map(({ address, watts }) => [address, watts])).toEqual([
    ['0000:0c:00.0', 100],
    ['0000:22:00.0', 200],
  ]);
});
