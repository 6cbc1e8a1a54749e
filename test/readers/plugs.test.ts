import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { PointBuffer } from '../../src/readers/kwollect/points.js';
import { channelsIn, parseReply } from '../../src/readers/plug/parse.js';
import { readText, saved, scratch, tree } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { basic, freePort, serve } from '../support/http.js';
import { expectWithin, near } from '../support/in-process.js';
import { testCorpus } from '../support/needs.js';
import { daemon, flags, powerexp, read } from '../support/powerexp.js';
import { start, until } from '../support/processes.js';

async function plug(pages, guard = () => false) {
  const asked = [];
  const { url } = await serve((request, response) => {
    asked.push(request.url);
    if (guard(request, response)) return;
    const page = pages[request.url.replace(/&user=.*/, '')];
    response.writeHead(page ? 200 : 404).end(typeof page === 'string' ? page : JSON.stringify(page));
  });
  return { asked, settings: { readers: 'plug', plug: url, interval: '100ms', 'plug.interval': '100ms' } };
}
const RPC = {
  '/shelly': { gen: 3 },
  '/rpc/Shelly.GetStatus': { 'switch:0': { apower: 30 }, 'switch:1': { apower: 12 }, 'switch:2': { apower: 500 } },
};
const tasmota = (power) => ({ '/cm?cmnd=Status%208': `{"StatusSNS":{"DS":{"T":nan},"ENERGY":{"Power":${power}}}}` });

testCorpus('plugs', /\.tree\.json$/, async (path, { watts }) => {
  const { asked, settings } = await plug(JSON.parse(readText(path)));
  const report = await read(settings);
  expect(report.sensors.map(({ power_watts }) => power_watts)).toEqual((watts ?? []).filter((value) => value >= 0));
  expect(report.host.power_watts).toBe(watts?.length === 1 && watts[0] > 0 ? watts[0] : null);
  expect(asked.filter((path) => !/^\/(shelly|status|rpc\/Shelly.GetStatus|cm\?cmnd=Status%208)$/.test(path))).toEqual(
    [],
  );
});

test('the channels that the user names are summed, and a wrong name lists the right ones', async () => {
  const { settings } = await plug(RPC);
  expect((await read({ ...settings, 'plug.channel': '0,switch:1' })).host).toMatchObject({
    power_watts: 42,
    coverage: 'wall',
    complete: true,
  });
  expect((await read({ ...settings, 'plug.channel': '7' })).readers[0].fix).toContain('switch:0, switch:1, switch:2');
});

test('Digest keeps its nonce and counts up, and takes a new one when that goes stale', async () => {
  const hash = (...parts) => createHash('sha256').update(parts.join(':')).digest('hex');
  const seen = [];
  let nonce = 'a==';
  const { settings } = await plug(RPC, ({ url, headers }, response) => {
    if (url === '/shelly') return false;
    const field = (name) => new RegExp(`\\b${name}="?([^",]+)`).exec(headers.authorization)?.[1];
    if (
      field('response') !==
      hash(hash('admin', 'r', 'sé:cret'), nonce, field('nc'), field('cnonce'), 'auth', hash('GET', url))
    )
      return response
        .writeHead(401, { 'www-authenticate': `Digest qop="auth", realm="r", nonce="${nonce}", algorithm=SHA-256` })
        .end();
    if (seen.push(nonce + field('nc')) === 2) nonce = 'b==';
    return false;
  });
  const exporter = await daemon({ ...settings, 'plug.password-file': saved('sé:cret\n') });
  await until(() => seen.length >= 3);
  expect(seen.slice(0, 3)).toEqual(['a==00000001', 'a==00000002', 'b==00000001']);
  expect(await exporter.value('reader_up')).toBe(1);
});

test("Tasmota's and Gen1's passwords work, and a wrong one is neither repeated nor logged", async () => {
  const old = await plug(
    tasmota(17),
    ({ url }, response) =>
      url.startsWith('/cm') && !url.endsWith('password=a%26b') && response.end('{"WARNING":"Need user"}'),
  );
  const gen1 = await plug(
    { '/shelly': { type: 'SHPLG-S' }, '/status': { meters: [{ power: 17, total: 1 }] } },
    ({ url, headers }, response) =>
      url === '/status' &&
      headers.authorization !== basic('admin', 'a&b').authorization &&
      response.writeHead(401).end(),
  );
  for (const { settings } of [old, gen1])
    expect((await read({ ...settings, 'plug.password-file': saved('a&b') })).host.power_watts).toBe(17);
  const exporter = await daemon({ ...old.settings, 'plug.password-file': saved('hunter2') });
  await expect.poll(() => exporter.value('reader_errors_total', { reason: 'denied' })).toBeGreaterThan(1);
  expect([old.asked.filter((url) => url.includes('hunter2')).length, exporter.stderr.includes('hunter2')]).toEqual([
    1,
    false,
  ]);
});

test.each([
  ['slow', () => true],
  ['huge', (_, response) => response.end(' '.repeat(5e6))],
  ['malformed', (_, response) => response.end('['.repeat(1e5))],
])('a %s reply costs only its own series', async (_, guard) => {
  const { settings } = await plug({}, guard);
  const exporter = await daemon({ ...settings, ...steadyHost(), readers: 'plug,hwmon' });
  await exporter.ready();
  await expect.poll(() => exporter.logged(/^plug/)).toHaveLength(1);
  expect([await exporter.value('host_power_watts'), await exporter.value('reader_up', { reader: 'plug' })]).toEqual([
    40, 0,
  ]);
});

test('any JSON gives finite watts or none', () => {
  const shaped = fc
    .jsonValue()
    .map((value) => ({ meters: [value], 'em:0': { total_act_power: value }, StatusSNS: { ENERGY: { Power: value } } }));
  fc.assert(
    fc.property(
      fc.oneof(fc.jsonValue(), shaped),
      fc.constantFrom('shelly-1', 'shelly-rpc', 'tasmota'),
      (value, family) => {
        expect(
          channelsIn(family, parseReply(JSON.stringify(value))).filter(({ watts = 0 }) => !Number.isFinite(watts)),
        ).toEqual([]);
      },
    ),
  );
});

testCorpus(
  'plugs',
  /\.dev$/,
  async (path, expected) => {
    const port = await freePort();
    const folder = tree({
      'ups.dev': readText(path),
      'ups.conf': '[ups]\ndriver = dummy-ups\nport = ups.dev\n',
      'upsd.conf': `LISTEN 127.0.0.1 ${port}\n`,
      'upsd.users': '',
    });
    const env = { NUT_CONFPATH: folder, NUT_STATEPATH: folder, NUT_ALTPIDPATH: folder };
    start(['/lib/nut/dummy-ups', '-a', 'ups', '-F', '-u', 'root'], { env });
    await until(() => existsSync(`${folder}/dummy-ups-ups`));
    start(['/lib/nut/upsd', '-F', '-u', 'root'], { env });
    const exporter = await daemon({ readers: 'nut', plug: `nut://127.0.0.1:${port}` });
    const watts = expected.watts?.[0] ?? expected.estimated_watts;
    if (watts === null)
      await expect.poll(async () => (await exporter.data()).readers[0].message).toContain('neither watts');
    else
      await expect
        .poll(async () => (await exporter.data()).host)
        .toMatchObject({ power_watts: near(watts), estimated: !expected.watts, coverage: 'wall' });
  },
  'upsd',
  'root',
);

test("Kwollect's points count once each, in whatever order and however often they come", () => {
  const points = [0, 1, 2, 3, 4, 5].map((time) => ({ port: 'a', time, watts: 10 * time }));
  fc.assert(
    fc.property(fc.shuffledSubarray([...points, ...points], { minLength: 12 }), (shuffled) => {
      const buffer = new PointBuffer();
      buffer.add(shuffled);
      const [early] = buffer.release(2.5);
      buffer.add(shuffled);
      expect([early.joules, buffer.release(9)[0].joules]).toEqual([20, 105]);
    }),
  );
});

test('measure waits for late samples, and takes those of its own run', async () => {
  const flag = join(scratch(), 'busy');
  const points = [];
  const timer = setInterval(() => points.push({ time: Date.now(), value: existsSync(flag) ? 300 : 100 }), 100);
  onTestFinished(() => clearInterval(timer));
  for (let back = 100; back > 0; back--) points.push({ time: Date.now() - 100 * back, value: 100 });
  const { url } = await serve((_, response) => {
    const arrived = points.filter(({ time }) => time < Date.now() - 3000).reverse();
    response.end(
      JSON.stringify(
        arrived.map(({ time, value }) => ({
          timestamp: new Date(time).toISOString(),
          value,
          labels: { _device_orig: ['port6'] },
        })),
      ),
    );
  });
  const json = join(scratch(), 'result.json');
  const settings = { readers: 'kwollect', 'kwollect.url': url, 'kwollect.interval': '1s', json };
  await powerexp(['measure', ...flags(settings), '--', 'sh', '-c', 'touch "$0"; sleep 6; rm "$0"', flag]);
  // Without the delay it would be about 130 W.
  expectWithin(JSON.parse(readText(json)).runs[0].mean_watts, 300, 0.1);
});
