import { writeFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { readText, ROOT, tree } from '../support/files.js';
import { chip, liveRapl } from '../support/hardware.js';
import { NASTY, nastyChips } from '../support/nasty.js';
import { testWith } from '../support/needs.js';
import { daemon, POWEREXP } from '../support/powerexp.js';
import { exec, until } from '../support/processes.js';
import { prometheus } from '../support/prometheus.js';

testWith('promtool')('promtool is silent about awkward names and two chips of one name', async () => {
  const exporter = await daemon({
    'path.sysfs': tree(nastyChips()),
    workloads: true,
    app: 'node',
    'price-per-kwh': 1,
    'carbon-intensity': 1,
  });
  await exporter.ready();
  await until(async () => (await exporter.scrape()).all('temperature_celsius').length === 2);
  const { text, all } = await exporter.scrape();
  expect(await exec(['promtool', 'check', 'metrics'], { input: text })).toMatchObject({
    status: 0,
    stdout: '',
    stderr: '',
  });
  // Chips are listed in the order in which they first answered.
  const temperatures = all('temperature_celsius').sort((a, b) => a.value - b.value);
  expect(temperatures.map(({ labels, value }) => [labels.sensor, value])).toEqual(
    [1, 1.001].map((value) => [NASTY.toString(), value]),
  );
  expect(all('sensor_power_watts', { reader: 'hwmon' })).toHaveLength(4);
});

testWith('promtool')('the scrape configuration is valid and the rules pass their tests', async () => {
  for (const args of [
    ['check', 'config', 'prometheus.yml'],
    ['test', 'rules', 'rules.test.yml'],
  ])
    expect(await exec(['promtool', ...args], { cwd: `${ROOT}/monitoring` })).toMatchObject({ status: 0 });
});

testWith('prometheus')('every query of both dashboards returns data', async () => {
  const sysfs = await liveRapl(undefined, {
    more: chip(0, 'platform/coretemp.0', { name: 'coretemp', temp1_input: 50_000 }),
  });
  const uid = '11111111-2222-3333-4444-555555555555';
  const pod = `fs/cgroup/kubepods/pod${uid}/cpu.stat`;
  tree(
    {
      'fs/cgroup/cgroup.controllers': 'cpu',
      'fs/cgroup/cpu.stat': 'usage_usec 0',
      'fs/cgroup/kubepods/cpu.stat': 'usage_usec 0',
      [pod]: 'usage_usec 0',
    },
    sysfs,
  );
  const timer = setInterval(() => {
    for (const file of ['fs/cgroup/cpu.stat', 'fs/cgroup/kubepods/cpu.stat', pod])
      writeFileSync(`${sysfs}/${file}`, `usage_usec ${Date.now() * 500}\n`, { flag: 'r+' });
  }, 50);
  onTestFinished(() => clearInterval(timer));
  const rootfs = tree({ [`var/log/pods/shop_cart_${uid}/log`]: '' });
  const exporter = await daemon({ 'path.sysfs': sysfs, 'path.rootfs': rootfs, workloads: true });
  const rules = parse(readText(ROOT, 'monitoring/rules.yml'));
  for (const group of rules.groups) delete group.interval;
  const query = await prometheus(exporter.url, {}, rules);
  for (const name of ['host', 'fleet']) {
    const { panels } = JSON.parse(readText(ROOT, `monitoring/grafana-${name}.json`));
    expect(panels.length).toBeGreaterThan(5);
    for (const { expr } of panels.flatMap(({ targets }) => targets)) {
      const filled = expr
        .replaceAll('$instance', new URL(exporter.url).host)
        .replace(/\$__(range|rate_interval)/g, '1m');
      await expect.poll(() => query(filled), { message: expr }).not.toEqual([]);
    }
  }
});

testWith('linux', 'prometheus')('on a healthy node or VM, the DaemonSet raises no alert', async () => {
  const [{ args }] = parse(readText(ROOT, 'packaging/kubernetes/daemonset.yaml')).spec.template.spec.containers;
  const rules = parse(readText(ROOT, 'monitoring/rules.yml'));
  for (const rule of rules.groups.flatMap((group) => group.rules)) delete rule.for;
  const alertsOn = async (sysfs, words) => {
    const command = [...POWEREXP, ...words.map((word) => word.replace('=/host/', '=/'))];
    const exporter = await daemon({ 'path.sysfs': sysfs }, { command });
    await exporter.ready();
    const query = await prometheus(exporter.url, {}, rules);
    await until(async () => (await query('count_over_time(fleet:powerexp_host_power_watts:rate5m[1m])'))[0] > 2);
    return query('ALERTS');
  };
  const server = await liveRapl(undefined, { more: { 'class/ipmi/ipmi0/dev': '240:0' } });
  const gpuNode = await liveRapl(undefined, {
    more: { 'bus/pci/devices/0000:01:00.0': { class: '0x030200', vendor: '0x10de' } },
  });
  const healthy = [server, gpuNode, tree({})].map((sysfs) => alertsOn(sysfs, args));
  const sick = [alertsOn(server, ['--readers=rapl,pmic'])];
  expect(await Promise.all([...healthy, ...sick])).toEqual([[], [], [], [1]]);
});
