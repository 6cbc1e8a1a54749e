import { writeFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { plainContainer } from '../support/chart.js';
import { serve } from '../support/http.js';
import { readText, ROOT, tree } from '../support/files.js';
import { chip, liveRapl } from '../support/hardware.js';
import { NASTY, nastyChips } from '../support/nasty.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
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
  const exporter = await daemon({
    'path.sysfs': sysfs,
    'path.rootfs': rootfs,
    workloads: true,
    'price-per-kwh': 0.3,
    country: 'FR',
  });
  // This stands for kube-state-metrics, as a second target.
  const owners = await serve((_, response) =>
    response.end('kube_pod_owner{namespace="shop",pod="cart",owner_kind="ReplicaSet",owner_name="cart-1f"} 1\n'),
  );
  const targets = [exporter, owners].map(({ url }) => new URL(url).host);
  const rules = parse(readText(ROOT, 'monitoring/rules.yml').replaceAll('offset 1m', 'offset 1s'));
  for (const group of rules.groups) delete group.interval;
  const query = await prometheus(exporter.url, { static_configs: [{ targets }] }, rules);
  for (const name of ['host', 'fleet']) {
    const { panels } = JSON.parse(readText(ROOT, `monitoring/grafana-${name}.json`));
    expect(panels.length).toBeGreaterThan(5);
    for (const { expr, interval } of panels.flatMap((panel) => panel.targets)) {
      // Grafana takes four times this for $__rate_interval, which then holds enough scrapes of 60 s.
      if (expr.includes('$__rate_interval')) expect(interval).toBe('1m');
      const filled = expr
        .replaceAll('$instance', new URL(exporter.url).host)
        .replace(/\$__(range|rate_interval)/g, '1m');
      await expect.poll(() => query(filled), { message: expr }).not.toEqual([]);
    }
  }
});

testWith('linux', 'prometheus')(
  'on a healthy node or VM, the DaemonSet raises no warning, and a GPU that is not read gets a note',
  async () => {
    const { env } = plainContainer();
    const rules = parse(readText(ROOT, 'monitoring/rules.yml'));
    for (const rule of rules.groups.flatMap((group) => group.rules)) delete rule.for;
    const alertsOn = async (sysfs, settings = {}) => {
      const exporter = await daemon({ 'path.sysfs': sysfs, ...settings }, { env });
      await exporter.ready();
      const query = await prometheus(exporter.url, {}, rules);
      await until(async () => (await query('count_over_time(fleet:powerexp_host_power_watts:rate5m[1m])'))[0] > 2);
      return query('ALERTS{severity="warning"} or 2 * ALERTS{alertname="PowerexpGpuNotMeasured"}');
    };
    const server = await liveRapl(undefined, { more: { 'class/ipmi/ipmi0/dev': '240:0' } });
    const gpuNode = await liveRapl(undefined, {
      more: { 'bus/pci/devices/0000:01:00.0': { class: '0x030200', vendor: '0x10de' } },
    });
    const healthy = [server, gpuNode, tree({})].map((sysfs) => alertsOn(sysfs));
    const sick = [alertsOn(server, { readers: 'rapl,pmic', 'skip-readers': 'msr' })];
    expect(await Promise.all([...healthy, ...sick])).toEqual([[], [2], [], [1]]);
  },
);
