import { once } from 'node:events';
import { createServer } from 'node:net';
import { PbfWriter } from 'pbf';
import { uncompress } from 'snappyjs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RivalWatch } from '../../src/outputs/push/rival-watch.js';
import { steadyHost } from '../support/hardware.js';
import { serve } from '../support/http.js';
import { daemon } from '../support/powerexp.js';
import { FakeClock, simulateDaemon } from '../support/simulation.js';

const pushing = (url) => daemon({ ...steadyHost(), 'remote-write': `${url}/write`, 'remote-write.interval': '100ms' });

test("a receiver's own reason is passed on, once, although it holds a time", async () => {
  let requests = 0;
  const { url } = await serve((_, response) =>
    response.writeHead(400).end(`series limit at ${Date.now() + requests++}\nmore`),
  );
  const exporter = await pushing(url);
  await expect.poll(() => requests).toBeGreaterThan(3);
  expect(exporter.logged(/remote-write/).map(({ msg }) => msg)).toEqual([
    expect.stringMatching(/400: series limit at \d+; that batch/),
  ]);
});

test('a redirect is followed within the server, and one to another server is named and loses nothing', async () => {
  const paths = [];
  const moving = (location) =>
    serve(
      ({ url }, response) => (paths.push(url), response.writeHead(url === '/write' ? 308 : 204, { location }).end()),
    );
  const [near, far] = [
    await pushing((await moving('/new')).url),
    await pushing((await moving('https://other.invalid/new')).url),
  ];
  await expect.poll(() => far.logged(/points to https:..other.invalid.new/)).toHaveLength(1);
  await expect.poll(() => paths).toContain('/new');
  for (const exporter of [near, far]) expect(await exporter.value('remote_write_dropped_samples_total')).toBe(0);
});

test('after being put out by a rival, a client publishes no energy, and names the setting', async () => {
  const published = [];
  const broker = createServer((socket) => {
    const index = published.push('') - 1;
    socket
      .on('error', () => undefined)
      .on('data', (bytes) => {
        published[index] += bytes;
        // The status is the only message that needs an answer. Its id follows its topic.
        const at = bytes.indexOf('desk/status') + 'desk/status'.length;
        if (bytes[0] !== 0x10 && bytes.includes('desk/status'))
          socket.write(Buffer.of(0x40, 2, bytes[at], bytes[at + 1]));
      });
    socket.once('data', () => (socket.write(Buffer.of(0x20, 2, 0, 0)), setTimeout(() => socket.end(), 1200)));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void broker.close());
  await once(broker, 'listening');
  const exporter = await daemon({
    ...steadyHost(),
    hostname: 'desk.example',
    mqtt: `127.0.0.1:${broker.address().port}`,
    'mqtt.interval': '100ms',
  });
  await expect.poll(() => exporter.logged(/"desk".*--mqtt.id/)).toHaveLength(1);
  const states = (name) => published.slice(0, 2).map((text) => new RegExp(`powerexp/desk/${name}\\d`).test(text));
  expect([states('power'), states('energy')]).toEqual([
    [true, true],
    [true, false],
  ]);
  expect((await exporter.scrape()).all('build_info')[0].labels.hostname).toBe('desk.example');
});

test('a broker that was away is no rival, and a rival that has gone is forgotten', () => {
  const watch = new RivalWatch();
  watch.connected(0);
  watch.closed(100);
  watch.connected(101);
  expect([watch.isAlone(102), watch.isAlone(104)]).toEqual([false, true]);
  watch.closed(105);
  watch.connected(106);
  expect([watch.isAlone(150), watch.isAlone(151)]).toEqual([false, true]);
  watch.closed(200);
  watch.failed();
  watch.connected(210);
  expect(watch.isAlone(210)).toBe(true);
});

test('after the clock is set back by a day, pushes carry the new time, and the log says so once', async () => {
  const bodies = [];
  const { url } = await serve(async (request, response) => {
    bodies.push(Buffer.from(uncompress(Buffer.concat(await request.toArray()))));
    response.end();
  });
  const now = vi.spyOn(Date, 'now').mockReturnValue(1.8e12);
  onTestFinished(() => now.mockRestore());
  const { log } = await simulateDaemon({}, { 'remote-write': url, 'remote-write.interval': '100ms' }, new FakeClock());
  const countAt = (milliseconds) => {
    const writer = new PbfWriter();
    writer.writeVarintField(2, milliseconds);
    return bodies.filter((body) => body.includes(Buffer.from(writer.finish()))).length;
  };
  await expect.poll(() => countAt(1.8e12)).toBe(1);
  now.mockReturnValue(1.8e12 - 86_400_000);
  await expect.poll(() => countAt(1.8e12 - 86_400_000 + 2)).toBe(1);
  expect(log.lines.filter((line) => line.includes('set back by 24 h'))).toHaveLength(1);
});
