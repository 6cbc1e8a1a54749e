import { chmodSync, chownSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { create } from '../../src/readers/rapl/probe.js';
import { link, replace, tree } from '../support/files.js';
import { countingTree, zone } from '../support/hardware.js';
import { testWith } from '../support/needs.js';
import {
  countedSensors,
  daemon,
  detailsOf,
  NOBODY,
  publicCopy,
  read,
  readByCommand,
  wattsBySensor,
} from '../support/powerexp.js';
import { sleep } from '../support/processes.js';

const probeOf = (sysfs, procfs) => create({ settings: { 'path.sysfs': sysfs, 'path.procfs': procfs } })();
const readZones = (zones, more = {}) => read({ readers: 'rapl', 'path.sysfs': tree(zones), ...more });

test.each([
  ['GenuineIntel', ['package-0-die-0 package', 'package-0-die-1 package']],
  ['AuthenticAMD', ['package-0 package']],
])('dies of a %s socket', async (vendor, counted) => {
  const zones = { ...zone('intel-rapl:0', 'package-0-die-0'), ...zone('intel-rapl:1', 'package-0-die-1') };
  const report = await readZones(
    {},
    { 'path.sysfs': countingTree(zones), 'path.procfs': tree({ cpuinfo: `vendor_id\t: ${vendor}` }) },
  );
  expect(Object.keys(countedSensors(report))).toEqual(counted);
});

test("an AMD socket's counter is not counted again for its other dies", async () => {
  const zones = { ...zone('intel-rapl:0', 'package-0-die-1'), ...zone('intel-rapl:1', 'package-0-die-0') };
  const sysfs = tree({ ...zones, 'class/powercap/intel-rapl:1/energy_uj': 77 });
  const { source } = await probeOf(sysfs, tree({ cpuinfo: 'vendor_id\t: AuthenticAMD' }));
  expect(source.read(false)).toMatchObject([{ sensor: { device: 'package-0' }, microjoules: 77 }]);
  source.close();
});

test('counters are read often enough that the smallest range cannot wrap twice', async () => {
  const { source } = await probeOf(tree(zone('intel-rapl:0', 'package-0')), tree({}));
  const [{ sensor }] = source.read(false);
  expect(source.longestPeriodSeconds * sensor.maxWatts).toBeLessThan(65_532);
  source.close();
});

test('mmio fills a gap, a disabled limit hides nothing, and other control types give watts', async () => {
  const report = await readZones({
    ...zone('intel-rapl:0', 'package-0', {
      enabled: 0,
      constraint_0_name: 'long_term',
      constraint_0_power_limit_uw: 65e6,
    }),
    ...zone('intel-rapl-mmio:0', 'package-0'),
    ...zone('intel-rapl-mmio:0:0', 'dram'),
    'class/powercap/dtpm:0': { name: 'soc', power_uw: 2.5e6 },
  });
  expect(wattsBySensor(report)).toEqual({ 'package-0 package': 0, 'package-0 dram': 0, 'soc soc': 2.5 });
  expect(detailsOf(report, 'powerLimit')).toEqual({ 'package-0 package long_term': 65 });
});

test('masked powercap is explained, and not shown as 0 W', async () => {
  const report = await readByCommand({
    readers: 'rapl',
    'path.sysfs': tree({ 'class/powercap/intel-rapl:0': link('devices/virtual/powercap/intel-rapl/intel-rapl:0') }),
  });
  expect(report).toMatchObject({
    status: 1,
    sensors: [],
    readers: [{ state: 'blocked', fix: expect.stringContaining('/host/sys') }],
  });
});

testWith('root')('root-only counters are logged once with the fix, and group access is enough', async () => {
  const sysfs = countingTree(zone('intel-rapl:0', 'package-0'));
  const counter = `${sysfs}/class/powercap/intel-rapl:0/energy_uj`;
  chmodSync(counter, 0o400);
  const exporter = await daemon({ readers: 'rapl', 'path.sysfs': sysfs }, { command: publicCopy(), ...NOBODY });
  await expect.poll(() => exporter.value('reader_errors_total', { reason: 'denied' })).toBeGreaterThan(1);
  expect(exporter.logged(/root only.*Fix: .*service install/)).toHaveLength(1);
  expect(await exporter.value('host_power_watts')).toBeUndefined();

  chownSync(counter, 0, NOBODY.gid);
  chmodSync(counter, 0o440);
  await exporter.ready();
  await expect.poll(() => exporter.logged(/rapl: working again/)).toHaveLength(1);
});

test('an empty read costs one zone its gauge, and no model takes its place', async () => {
  const sysfs = countingTree({ ...zone('intel-rapl:0', 'package-0'), ...zone('intel-rapl:1', 'package-1') });
  const exporter = await daemon({ 'path.sysfs': sysfs });
  await expect.poll(() => exporter.value('host_complete')).toBe(1);
  replace(`${sysfs}/class/powercap/intel-rapl:1/energy_uj`, '\n');
  await expect.poll(() => exporter.value('host_complete')).toBe(0);
  const metrics = await exporter.scrape();
  expect(metrics.all('sensor_power_watts').map(({ labels }) => labels.device)).toEqual(['package-0']);
  expect(metrics.all('sensor_energy_joules_total')).toHaveLength(2);

  rmSync(`${sysfs}/class/powercap`, { recursive: true });
  await expect.poll(() => exporter.value('host_power_watts')).toBeUndefined();
  await sleep(0.5);
  expect((await exporter.scrape()).all('reader_up', { reader: 'estimate' })).toEqual([]);
  expect([(await exporter.get('/ready')).status, (await exporter.get('/health')).status]).toEqual([503, 200]);

  tree(zone('intel-rapl:0', 'package-0'), sysfs);
  await exporter.ready();
});
