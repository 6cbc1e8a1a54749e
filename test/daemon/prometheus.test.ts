import { expect } from 'vitest';
import { parse } from 'yaml';
import { readText, ROOT, tree } from '../support/files.js';
import { chip, liveRapl } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { exec, sleep, until } from '../support/processes.js';
import { prometheus } from '../support/prometheus.js';

const NASTY = Buffer.concat([Buffer.from('a"b\\c\nd 0\n'), Buffer.from([0xc0, 0xc0]), Buffer.from('e')]);
const nastyChips = () =>
  Object.assign(
    {},
    ...[0, 1].map((index) =>
      chip(index, 'platform/twin', {
        name: NASTY,
        temp1_input: 1000 + index,
        temp1_label: NASTY,
        power1_input: 1e6,
        power1_label: NASTY,
        power2_input: 2e6,
        power2_label: NASTY,
      }),
    ),
  );

testWith('prometheus')(
  'a real Prometheus gets the true rate through many wraps, and the components sum to the host',
  async () => {
    const zones = [
      ['intel-rapl:0', 'package-0', 100],
      ['intel-rapl:0:0', 'dram', 20],
      ['intel-rapl:1', 'package-1', 80],
    ];
    const exporter = await daemon({
      readers: 'rapl,hwmon',
      'path.sysfs': await liveRapl(zones, { range: 300e6, more: nastyChips() }),
    });
    const query = await prometheus(exporter.url, { scrape_interval: '1s', scrape_timeout: '1s' });
    await until(async () => (await query('up'))[0] === 1);
    await sleep(16);
    expectWithin((await query('rate(powerexp_host_energy_joules_total[15s])'))[0], 200, 0.01);
    for (const name of ['energy_joules_total', 'power_watts'])
      expect(
        await query(`max_over_time(abs(sum(powerexp_component_${name}) - sum(powerexp_host_${name}))[15s:1s])`),
      ).toEqual([expect.closeTo(0, 6)]);
    expect(await query('resets(powerexp_host_energy_joules_total[1m])')).toEqual([0]);
    expect(await query('count(powerexp_temperature_celsius)')).toEqual([2]);
  },
);

testWith('promtool')('promtool is silent about awkward names and two chips of one name', async () => {
  const exporter = await daemon({
    'path.sysfs': tree(nastyChips()),
    workloads: true,
    app: 'node',
    'price-per-kwh': 1,
    'carbon-intensity': 1,
  });
  await exporter.ready();
  const { text, all } = await exporter.scrape();
  expect(await exec(['promtool', 'check', 'metrics'], { input: text })).toMatchObject({
    status: 0,
    stdout: '',
    stderr: '',
  });
  expect(all('temperature_celsius').map(({ labels, value }) => [labels.sensor, value])).toEqual(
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
  const exporter = await daemon({ 'path.sysfs': sysfs, workloads: true });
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
