import { hostname } from 'node:os';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { fixture, ROOT, tree } from '../support/files.js';
import { liveRapl, steadyHost } from '../support/hardware.js';
import { serve } from '../support/http.js';
import { daemon, flags, parseMetrics, POWEREXP, powerexp } from '../support/powerexp.js';
import { start, succeed, until } from '../support/processes.js';

test('the routes answer, and one line says where it listens and what it measures', async () => {
  const exporter = await daemon(steadyHost());
  const statuses = await Promise.all(
    ['/', '/metrics', '/health', '/ready', '/data', '/nothing'].map(async (path) => (await exporter.get(path)).status),
  );
  expect(statuses).toEqual([200, 200, 200, 200, 200, 404]);
  expect(exporter.logged(/./).map(({ msg }) => msg)).toEqual([
    expect.stringMatching(/listening on http:\/\/127\.0\.0\.1:\d+, measured by hwmon: CPU only/),
  ]);
  expect(exporter.stdout).toBe('');
});

test('every series has the hostname unless told otherwise, and absent hardware has none', async () => {
  const { series, all } = await (await daemon({ 'path.sysfs': tree({}) })).scrape();
  expect(new Set(series.map(({ labels }) => labels.hostname))).toEqual(new Set([hostname()]));
  expect(all('reader_up').map(({ labels }) => labels.reader)).toEqual(['cpu', 'estimate']);

  const asked = await (await daemon({ readers: 'rapl', 'path.sysfs': tree({}), 'no-hostname-label': true })).scrape();
  expect(asked.all('reader_up')).toEqual([{ name: 'reader_up', labels: { reader: 'rapl' }, value: 0 }]);
  expect(asked.text).not.toMatch(/hostname|host_power_watts/);
});

test.each([
  [
    'application/openmetrics-text;version=1.0.0,application/openmetrics-text;version=0.0.1;q=0.75,text/plain;version=0.0.4;q=0.5,*/*;q=0.1',
    true,
  ],
  [
    'application/openmetrics-text;version=1.0.0;escaping=allow-utf-8;q=0.6,text/plain;version=1.0.0;escaping=allow-utf-8;escaping=allow-utf-8;q=0.4,*/*;q=0.2',
    true,
  ],
  [
    'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited;q=0.7,text/plain;version=0.0.4;q=0.3',
    false,
  ],
  ['application/openmetrics-text;q=0.1,text/plain', false],
  ['*/*', false],
  ['text/html', false],
])('Accept: %s', async (accept, isOpenMetrics) => {
  const { headers, bytes } = await (
    await daemon(steadyHost())
  ).get('/metrics', { headers: { accept, 'accept-encoding': 'gzip' } });
  expect(headers['content-type']).toMatch(
    isOpenMetrics ? /^application\/openmetrics-text; version=1\.0\.0/ : /^text\/plain; version=0\.0\.4/,
  );
  const text = gunzipSync(bytes).toString();
  expect([text.endsWith('# EOF\n'), parseMetrics(text).value('host_power_watts')]).toEqual([isOpenMetrics, 40]);
  expect(parseMetrics(text).value('host_energy_joules_total')).toBeGreaterThanOrEqual(0);
});

test.each([
  [['-addr', '127.0.0.1:0', '-log-level=info'], /"url":"http:\/\/127\.0\.0\.1:\d+"/],
  [['serve', '--web.listen-address=127.0.0.1:0', '--log-format', 'pretty'], /^\[[\d:]+\] INFO: powerexp .* listening/],
])('%j starts it', async (args, line) => {
  const running = start([...POWEREXP, ...args, '--readers', 'cpu']);
  await until(() => running.stderr);
  expect(running.stderr).toMatch(line);
  expect(await running.stop('SIGINT')).toMatchObject({ status: 0 });
});

test('a busy port gets one clear line', async () => {
  const { port } = await serve(() => undefined);
  expect(await powerexp(['--addr', `127.0.0.1:${port}`])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^powerexp: cannot listen .* already in use.*--addr\n$/),
  });
});

test('--version names the commit', async () => {
  const commit = (await succeed(['git', 'rev-parse', '--short=12', 'HEAD'], { cwd: ROOT })).trim();
  expect((await powerexp(['--version'])).stdout).toContain(commit);
});

test('read prints a table or an exposition, and a replay covers the whole file at once', async () => {
  const args = ['read', '--replay', fixture('powermetrics/apple-silicon.txt')];
  expect((await powerexp(args)).stdout).toMatch(/^Host: 97.64 W, measured by powermetrics[^]*gpu +93.64 W +187.8 J/);
  expect(
    parseMetrics((await powerexp([...args, '--format', 'prometheus'])).stdout).value('component_energy_joules_total', {
      component: 'cpu',
    }),
  ).toBe(10);
  expect(
    await powerexp(['read', ...flags({ readers: 'rapl', 'path.sysfs': tree({}), interval: '20ms' })]),
  ).toMatchObject({ status: 1, stderr: expect.stringContaining('no power reading') });
});

test('a served replay keeps the pace of its capture, and goes stale at the end', async () => {
  const exporter = await daemon({ replay: fixture('powermetrics/apple-silicon.txt') });
  for (const watts of [2.6, 97.642]) await expect.poll(() => exporter.value('host_power_watts')).toBeCloseTo(watts);
  await expect.poll(() => exporter.value('host_power_watts')).toBeUndefined();
  expect(await exporter.value('host_energy_joules_total')).toBeCloseTo(2.6 + 2 * 97.642);
});

test('a GPU whose reader is skipped leaves the total incomplete, and is told from one that cannot be read', async () => {
  const card = (slot, vendor) => ({ [`bus/pci/devices/0000:0${slot}:00.0`]: { class: '0x030200', vendor } });
  const more = { ...card(1, '0x10de'), ...card(2, '0x10de'), ...card(3, '0x1002') };
  const exporter = await daemon({ 'path.sysfs': await liveRapl(undefined, { more }), 'skip-readers': 'nvidia-smi' });
  await exporter.ready();
  const { value } = await exporter.scrape();
  const missing = ['true', 'false'].map((skipped) => value('host_missing_parts', { kind: 'gpu', skipped }));
  expect([value('host_complete'), ...missing]).toEqual([0, 2, 1]);
  expect((await exporter.data()).host.missing[0].why).toContain('--skip-readers names nvidia-smi');
});
