import { rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadReaders } from '../../src/config/readers.js';
import { SlowFiles } from '../../src/system/slow-files.js';
import { readText, replace, scratch, tree } from '../support/files.js';
import { chip, countingTree, zone } from '../support/hardware.js';
import { near, settingsOf } from '../support/in-process.js';
import { CORPUS, testCorpus } from '../support/needs.js';
import { countedSensors, daemon, detailsOf, parseMetrics, read, wattsBySensor } from '../support/powerexp.js';
import { succeed } from '../support/processes.js';

const GPU = 'pci0000:00/0000:03:00.0';
const readChips = (entries, more = {}) => read({ readers: 'hwmon', 'path.sysfs': tree(entries), ...more });

async function unpack(archive) {
  const sysfs = scratch();
  await succeed(['tar', '-xzf', archive, '-C', sysfs]);
  return sysfs;
}

/** The raw counters, which no output shows: those start at 0. */
async function countersIn(sysfs, reader) {
  const [{ probe }] = await loadReaders({
    settings: settingsOf({ readers: reader, 'path.sysfs': sysfs }),
    slowFiles: new SlowFiles(),
  });
  const { source } = await probe();
  const slow = (source.slowChips ?? []).map(({ files, parse }) => new Promise((done) => files.ask(done)).then(parse));
  const readings = [source.read?.(true) ?? [], ...(await Promise.all(slow))].flat();
  source.close();
  return Object.fromEntries(
    readings
      .filter(({ kind }) => kind === 'counter')
      .map(({ sensor, microjoules }) => [
        reader === 'rapl' ? `${sensor.device} ${sensor.domain}` : sensor.domain,
        microjoules,
      ]),
  );
}

describe('real trees', () => {
  testCorpus('sysfs', /^amd-/, async (path, expected) => {
    const report = await read({ readers: 'hwmon', 'path.sysfs': await unpack(path) });
    const watts = [expected.power1_average, expected.power2_average]
      .filter(Boolean)
      .map((microwatts) => microwatts / 1e6);
    expect(report.sensors.map(({ power_watts }) => power_watts)).toEqual(watts);
    expect(report.host.power_watts).toBe(watts[0] ?? null);
    expect(Object.values(countedSensors(report))).toEqual(
      watts.slice(0, 1).map(() => (/phoenix|vangogh/.test(path) ? 'cpu' : 'gpu')),
    );
    if (expected.power1_cap)
      expect(Object.values(detailsOf(report, 'powerLimit'))).toContain(expected.power1_cap / 1e6);
  });

  testCorpus('sysfs', /^intel-/, async (path, expected) => {
    const sysfs = await unpack(path);
    const counters = [1, 2]
      .filter((index) => Number(expected[`energy${index}_input`]))
      .map((index) => [expected[`energy${index}_label`] ?? `energy${index}`, Number(expected[`energy${index}_input`])]);
    expect(await countersIn(sysfs, 'hwmon')).toEqual(Object.fromEntries(counters));
    const report = await read({ readers: 'hwmon', 'path.sysfs': sysfs });
    expect(report.sensors.filter(({ counted_as }) => counted_as)).toMatchObject([
      { domain: counters[0][0], counted_as: 'gpu' },
    ]);
    const limit = expected.power1_max ?? expected.power2_max ?? expected.power1_cap;
    if (limit) expect(Object.values(detailsOf(report, 'powerLimit'))).toContain(limit / 1e6);
  });

  testCorpus('sysfs', /^(procfs|node_exporter)-sys/, async (path) => {
    const sysfs = await unpack(path);
    const report = await read({ readers: 'rapl,hwmon,battery', 'path.sysfs': sysfs });
    expect(await countersIn(sysfs, 'rapl')).toMatchObject({
      'package-0 package': 240_422_366_267,
      'package-0 core': 118_821_284_256,
    });
    if (basename(path).startsWith('procfs')) {
      expect(wattsBySensor(report)).toMatchObject({ 'BAT0 discharge': 4.83, 'package-10 package': 0 });
      expect(Object.values(detailsOf(report, 'temperature'))).toEqual(expect.arrayContaining([49.925, -44]));
      return;
    }
    expect(wattsBySensor(report)['BAT0 discharge']).toBe(5.002);
    expect(detailsOf(report, 'voltage')['BAT0 battery']).toBe(11.66);
    const theirs = parseMetrics(readText(join(CORPUS, 'sysfs/node_exporter-e2e-expected.prom')));
    for (const [name, quantity] of [
      ['temp_celsius', 'temperature'],
      ['fan_rpm', 'fan'],
      ['in_volts', 'voltage'],
    ]) {
      const values = theirs.all(`node_hwmon_${name}`).map(({ value }) => near(value));
      expect(values).not.toEqual([]);
      expect(Object.values(detailsOf(report, quantity))).toEqual(expect.arrayContaining(values));
    }
  });

  testCorpus('sysfs', /^kepler/, async (path) => {
    const report = await read({ readers: 'rapl,hwmon', 'path.sysfs': await unpack(path) });
    const sensors = Object.keys(wattsBySensor(report));
    expect(sensors.filter((name) => name === 'package-0 package')).toHaveLength(1);
    expect(sensors.filter((name) => name.startsWith('ina3221 '))).toEqual(['ina3221 channel_1', 'ina3221 channel_2']);
    expect(sensors.filter((name) => name.startsWith('ina3221#2 '))).toHaveLength(3);
    expect(sensors.filter((name) => name.startsWith('test_power_chip'))).toHaveLength(2);
  });
});

test('every kind of channel is read in its unit, from either layout', async () => {
  const report = await readChips({
    ...chip(0, 'platform/nct6775.656', {
      name: 'nct6775',
      temp1_input: -5500,
      in0_input: 1200,
      curr1_input: 500,
      fan2_input: 900,
      power3_input: 7e6,
      temp2_label: 'no value',
    }),
    ...chip(1, 'platform/old.0', {}),
    'devices/platform/old.0': { name: 'old', temp1_input: 30_000 },
    'class/thermal/thermal_zone0': { type: 'acpitz', temp: 41_000 },
  });
  expect(detailsOf(report, 'temperature')).toEqual({
    'nct6775.656 temp1': -5.5,
    'old.0 temp1': 30,
    'thermal/acpitz acpitz': 41,
  });
  expect(['voltage', 'current', 'fan'].flatMap((quantity) => Object.values(detailsOf(report, quantity)))).toEqual([
    1.2, 0.5, 900,
  ]);
  expect(report).toMatchObject({ sensors: [{ power_watts: 7, counted_as: null }], host: { power_watts: null } });
});

test('a device keeps its name when hwmon numbers change, and two chips on it stay apart', async () => {
  const chips = (first, second) => ({
    ...chip(first, `${GPU}/nvme/nvme${first}`, { name: 'nvme', temp1_input: 1000 }),
    ...chip(second, 'platform/twin', { name: 'x', temp1_input: 2000 }),
    ...chip(9, 'platform/twin', { name: 'x', temp1_input: 3000 }),
  });
  const expected = { 'nvme/0000:03:00.0 temp1': 1, 'x/twin temp1': 2, 'x/twin#2 temp1': 3 };
  expect(detailsOf(await readChips(chips(0, 1)), 'temperature')).toEqual(expected);
  expect(detailsOf(await readChips(chips(1, 0)), 'temperature')).toEqual(expected);
});

const rails = (labels) => ({
  name: 'ina3221',
  ...Object.fromEntries(
    labels.flatMap((label, index) => [
      [`in${index + 1}_label`, label],
      [`in${index + 1}_input`, 5000],
      [`curr${index + 1}_input`, 1000 / (index + 1) - (index === 2 ? 1000 / 3 - 200 : 0)],
    ]),
  ),
});
const grace = (index, level, watts) =>
  chip(index, `ACPI000D:0${index}`, {
    name: 'power_meter',
    power1_average: watts * 1e6,
    power1_oem_info: `${level} Power Socket 0`,
  });

test.each([
  [
    'an ACPI meter is the system',
    chip(0, 'ACPI000D:00', { name: 'power_meter', power1_average: 180e6 }),
    180,
    'system',
  ],
  [
    '4.29 MW means unknown',
    chip(0, 'ACPI000D:00', { name: 'power_meter', power1_average: 4_294_967_295_000 }),
    null,
    'components',
  ],
  [
    'the levels of Grace are never added',
    { ...grace(0, 'Module', 400), ...grace(1, 'Grace', 100), ...grace(2, 'CPU', 55), ...grace(3, 'SysIO', 6) },
    100,
    'components',
  ],
  [
    "a Jetson's input rail holds the others",
    chip(0, 'i2c/1-0040', rails(['VDD_IN', 'VDD_CPU_GPU_CV', 'VDD_SOC'])),
    5,
    'system',
  ],
  [
    'without an input rail, the rails are summed',
    {
      ...chip(0, 'i2c/1-0040', rails(['VDD_GPU_SOC', 'VDD_CPU_CV', 'VIN_SYS_5V0'])),
      ...chip(1, 'i2c/1-0041', rails(['VDDQ_VDD2_1V8AO'])),
    },
    8.5,
    'system',
  ],
  [
    'an INA226 is not multiplied',
    chip(0, 'i2c/1-0040', { name: 'ina226', in0_input: 5, in1_input: 12_000, curr1_input: 1000 }),
    null,
    'components',
  ],
  [
    "a Mac's system rail alone counts",
    chip(0, 'smc', {
      name: 'macsmc_hwmon',
      power1_input: 9e6,
      power1_label: 'Total System Power',
      power2_input: 30e6,
      power2_label: 'AC Input Power',
    }),
    9,
    'system',
  ],
])('%s', async (_, chips, watts, coverage) => {
  expect((await readChips(chips)).host).toMatchObject({ power_watts: watts, coverage });
});

test('an APU and zenergy are already inside the RAPL package', async () => {
  const chips = {
    ...chip(0, GPU, { name: 'amdgpu', power1_average: 15e6, in1_input: 700, in1_label: 'vddnb' }),
    ...chip(1, 'platform/zenergy.0', {
      name: 'zenergy',
      energy1_input: 5,
      energy1_label: 'Ecore000',
      energy2_input: 9,
      energy2_label: 'Esocket0',
    }),
  };
  expect(
    countedSensors(
      await readChips(
        {},
        { readers: 'rapl,hwmon', 'path.sysfs': countingTree({ ...chips, ...zone('intel-rapl:0', 'package-0') }) },
      ),
    ),
  ).toEqual({ 'package-0 package': 'cpu' });
  expect(countedSensors(await readChips({}, { 'path.sysfs': countingTree(chips) }))).toEqual({
    'zenergy.0 Esocket0': 'cpu',
  });
});

test('disks, batteries and excluded chips are left alone, and one bad channel costs only itself', async () => {
  const chips = {
    ...chip(0, 'ata/0:0:0:0', { name: 'drivetemp', temp1_input: 30_000 }),
    ...chip(1, 'power_supply/BAT0', { name: 'BAT0', in0_input: 12_000 }),
    ...chip(2, 'ACPI000D:00', { name: 'power_meter', power1_average: 180e6 }),
    ...chip(3, 'platform/good', { name: 'good', temp1_input: 1000, temp2_input: '', 'temp3_input/is-a-folder': 1 }),
  };
  const report = await readChips(chips, { 'hwmon.exclude': 'power_*' });
  expect(report).toMatchObject({
    sensors: [],
    details: [{ value: 1 }],
    readers: [{ state: 'working', faults: [{}, {}] }],
  });
  expect(Object.keys(detailsOf(await readChips(chips, { 'hwmon.disks': true }), 'temperature'))).toContain(
    'drivetemp/0:0:0:0 temp1',
  );
});

test('a sleeping GPU is not read until it wakes, and chips may come and go', async () => {
  const sysfs = tree({
    ...chip(0, GPU, { name: 'amdgpu', power1_average: 'reading this wakes it' }),
    [`devices/${GPU}/power/runtime_status`]: 'suspended',
  });
  const exporter = await daemon({ readers: 'hwmon', 'path.sysfs': sysfs });
  expect((await exporter.scrape()).sum('reader_errors_total')).toBe(0);
  replace(`${sysfs}/class/hwmon/hwmon0/power1_average`, 50e6);
  replace(`${sysfs}/devices/${GPU}/power/runtime_status`, 'active');
  await expect.poll(() => exporter.value('component_power_watts', { component: 'gpu' })).toBe(50);

  tree(chip(1, 'usb/plugged', { name: 'plugged', temp1_input: 20_000 }), sysfs);
  await expect.poll(() => exporter.value('temperature_celsius')).toBe(20);
  rmSync(`${sysfs}/class/hwmon/hwmon1`);
  await expect.poll(() => exporter.value('temperature_celsius')).toBeUndefined();
});
