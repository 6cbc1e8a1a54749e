import { statSync, symlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { expect, test } from 'vitest';
import { createCostStage } from '../../src/monitor/cost.js';
import { History } from '../../src/monitor/history.js';
import { readText, replace, ROOT, saved, savedForms, scratch } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { serve } from '../support/http.js';
import { expectWithin, memoryLog, near, settingsOf } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon, flags, powerexp } from '../support/powerexp.js';
import { FakeClock } from '../support/simulation.js';
import { sleep, succeed, until } from '../support/processes.js';

testWith('own-uid', 'python3')("the manual's mmap reader gets whole samples from the ring buffer", async () => {
  const path = `${scratch()}/ring`;
  const exporter = await daemon({ ...steadyHost(), interval: '20ms', 'ring-buffer': path });
  await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(20);
  const [, reader] = /```python\n([^]*?)```/.exec(readText(ROOT, 'docs/outputs.md'));
  expect(await succeed(['python3', '-c', reader, path])).toMatch(/^40.0 nan 40.0 \S+ nan\n$/);
  expect(statSync(path).size).toBe(208);
});

test('the ring buffer follows no planted link and overwrites no other file', async () => {
  const victim = saved('precious');
  symlinkSync(victim, `${victim}.link`);
  for (const path of [`${victim}.link`, victim])
    expect(await powerexp(flags({ addr: '127.0.0.1:0', 'ring-buffer': path }))).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('choose another path'),
    });
  expect(readText(victim)).toBe('precious');
});

async function kwollect() {
  const server = { status: 200, points: [], requests: 0 };
  const { url } = await serve(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()));
    server.requests++;
    if (server.status === 200) server.points.push(...body);
    if (server.status) response.writeHead(server.status).end();
  });
  return Object.assign(server, { settings: { ...steadyHost(), 'push.kwollect': url, 'push.interval': '200ms' } });
}

test('pushed points wait out a failure, and arrive once and in order', async () => {
  const server = await kwollect();
  server.status = 503;
  const exporter = await daemon({ ...server.settings, 'push.device-id': 'node-7' });
  await until(() => server.requests >= 3);
  const recoveredAt = Date.now() / 1000;
  server.status = 200;
  await expect.poll(() => exporter.logged(/kwollect/)).toHaveLength(2);
  expect(server.points[0]).toMatchObject({
    metric_id: 'powerexp_host_power_watts',
    value: 40,
    device_id: 'node-7',
    labels: { estimated: 'false' },
  });
  const times = server.points.filter(({ labels }) => labels.component).map(({ timestamp }) => timestamp);
  expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
  expect(times[0]).toBeLessThan(recoveredAt - 1);
  expect(await exporter.value('push_dropped_points_total')).toBe(0);
});

test('a server that never answers costs only points, which are counted', async () => {
  const server = await kwollect();
  server.status = undefined;
  const exporter = await daemon({ ...server.settings, 'push.queue': 4 });
  await expect.poll(() => exporter.value('push_dropped_points_total')).toBeGreaterThan(10);
  expect(await exporter.stop()).toMatchObject({ status: 0 });
});

test('what is queued is flushed at shutdown', async () => {
  const server = await kwollect();
  const exporter = await daemon({ ...server.settings, 'push.interval': '1h' });
  await sleep(0.5);
  expect(server.points).toEqual([]);
  await exporter.stop();
  expect(server.points.length).toBeGreaterThan(3);
});

test('energy is priced at the rate in force when it was used', async () => {
  const [price, log] = [saved('0,10\r\n'), memoryLog()];
  const stage = await createCostStage(
    settingsOf({ 'price-per-kwh': price, 'carbon-intensity': 400, pue: 1.5 }),
    new FakeClock(),
    log,
  );
  const after = (kilowattHours) => (stage.take({ joules: kilowattHours * 3.6e6 }), stage.extend().cost);
  expect(after(2)).toMatchObject({ money: near(0.3), grams: near(1200) });
  replace(price, '0.30');
  await expect.poll(() => (stage.read(), after(0).pricePerKwh)).toBe(0.3);
  replace(price, 'error');
  await expect.poll(() => (stage.read(), log.lines)).toEqual([expect.stringContaining('last good rate')]);
  expect(after(1).money).toBeCloseTo(0.3 + 0.45);
});

test('a rate file reads the same however it was saved', async () => {
  for (const bytes of Object.values(savedForms('0.25\n'))) {
    const stage = await createCostStage(settingsOf({ 'price-per-kwh': saved(bytes) }), new FakeClock(), memoryLog());
    expect(stage.extend().cost.pricePerKwh).toBe(0.25);
  }
});

test('cost and carbon are exported as counters', async () => {
  const exporter = await daemon({ ...steadyHost(), 'price-per-kwh': 0.36, currency: 'eur', 'carbon-intensity': 360 });
  await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(0);
  const { value } = await exporter.scrape();
  expectWithin(value('cost_total', { currency: 'EUR' }), value('host_energy_joules_total') / 1e7, 1e-9);
  expectWithin(value('carbon_grams_total'), value('host_energy_joules_total') / 1e4, 1e-9);
});

test('the history holds an hour, in order, also after the clock steps back', () => {
  const history = new History();
  const add = (unix) => history.add({ unix, host: { watts: 1, components: [] } }, 1);
  for (let unix = 0; unix <= 10_000; unix++) add(unix);
  expect(history.report().rows).toHaveLength(3601);
  add(9000.5);
  expect(
    history
      .report()
      .rows.slice(-2)
      .map(([time]) => time),
  ).toEqual([9000, 9000.5]);
});

test("Kwollect's own API gets its token, dates and the host's short name, and a refusal names the fix", async () => {
  const posts = [];
  const { url } = await serve(async (request, response) => {
    posts.push({ token: request.headers.authorization, points: JSON.parse(Buffer.concat(await request.toArray())) });
    response.writeHead(posts.length === 1 ? 401 : 200).end();
  });
  const exporter = await daemon({
    ...steadyHost(),
    'push.kwollect': `${url}/rpc/insert_metrics`,
    'push.interval': '200ms',
    'push.token-file': saved('\uFEFFsecret\r\n'),
  });
  await until(() => posts.length >= 2);
  expect(posts[1].token).toBe('Bearer secret');
  expect(posts[1].points[0]).toMatchObject({
    device_id: hostname().split('.')[0],
    timestamp: expect.stringMatching(/^\d{4}-\d\d-\d\dT.*Z$/),
  });
  expect(exporter.logged(/401; give its token with --push.token-file/)).toHaveLength(1);
});
