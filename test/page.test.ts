import { request as forward } from 'node:http';
import { connect } from 'node:net';
import { hashSync } from 'bcryptjs';
import { expect, test } from 'vitest';
import { Trail } from '../src/outputs/web/trail.js';
import { browse } from './support/browser.js';
import { readText, replace, saved, tree } from './support/files.js';
import { steadyHost } from './support/hardware.js';
import { freePort, serve } from './support/http.js';
import { testWith } from './support/needs.js';
import { daemon } from './support/powerexp.js';
import { sleep } from './support/processes.js';

const HOSTILE = '<img src=x onerror=alert(1)>.service';
const inChromium = testWith('chromium');

/** How many of the chart’s pixels are near a colour. */
const painted = (page, colour) =>
  page.locator('#chart canvas').evaluate((canvas, wanted) => {
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4)
      if (wanted.every((value, index) => Math.abs(data[at + index] - value) < 12)) count++;
    return count;
  }, colour);

testWith('linux', 'chromium')('the page shows the total, the chart, and a workload whose name is HTML', async () => {
  const settings = steadyHost();
  const counter = `fs/cgroup/${HOSTILE}/cpu.stat`;
  tree({ 'fs/cgroup/cgroup.controllers': 'cpu', [counter]: 'usage_usec 0' }, settings['path.sysfs']);
  const exporter = await daemon({
    ...settings,
    readers: 'hwmon,rapl',
    workloads: true,
    'cpu-idle-baseline': 10,
    'price-per-kwh': 0.3,
    currency: 'EUR',
    'carbon-intensity': 300,
  });
  replace(`${settings['path.sysfs']}/${counter}`, 'usage_usec 900000');
  await sleep(3);
  const { page, errors, requests, text } = await browse(exporter.url);

  await expect.poll(() => text('#watts')).toBe('40.0');
  expect(await text('#coverage')).toBe('CPU only, not the whole machine. Measured by hwmon.');
  expect(await page.isVisible('#estimated')).toBe(false);
  expect(await text('#totals')).toMatch(/Energy[^]*€[^]*CO₂e/);
  expect(await text('#readers')).toMatch(/rapl\s+failing.*modprobe/);
  expect(await painted(page, [0x2f, 0x6f, 0xed])).toBeGreaterThan(1000);

  await page.fill('#search', 'onerror');
  expect(await page.locator('#workloads button').allInnerTexts()).toEqual([HOSTILE]);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await expect.poll(() => text('#legend')).toContain(HOSTILE);
  await sleep(1.5);
  expect(await text(':focus')).toBe(HOSTILE);
  expect(await page.locator('main img').count()).toBe(0);

  const [download] = await Promise.all([page.waitForEvent('download'), page.click('#download')]);
  expect(readText(await download.path())).toMatch(/^time,total_watts,cpu_watts.*\n(.*Z,40.000,40.000,,,,\n){4}/);
  await page.setViewportSize({ width: 360, height: 700 });
  await expect.poll(() => page.locator('html').evaluate((root) => root.scrollWidth)).toBe(360);
  expect(errors).toEqual([]);
  expect(requests.filter((url) => !url.includes(exporter.url))).toEqual([]);
});

inChromium('an estimate has its badge, in the dark too, and the page outlives a restart', async () => {
  const addr = `127.0.0.1:${await freePort()}`;
  const first = await daemon({ readers: 'estimate', addr });
  const { page, text } = await browse(first.url, { colorScheme: 'dark' });
  await expect.poll(() => page.isVisible('#estimated')).toBe(true);
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe('rgb(15, 18, 24)');
  await first.stop();
  await expect.poll(async () => [await text('#connection'), await text('#watts')]).toEqual(['Reconnecting', '–']);
  await daemon({ ...steadyHost(), addr });
  await expect.poll(async () => [await text('#connection'), await text('#watts')]).toEqual(['Live', '40.0']);
});

for (const passesSockets of [true, false])
  inChromium(
    `the page works with auth under the sub-path of a proxy ${passesSockets ? 'with' : 'without'} WebSockets`,
    async () => {
      const settings = steadyHost();
      const exporter = await daemon({
        ...settings,
        'web.config.file': saved(`basic_auth_users:\n  ada: ${hashSync('secret', 4)}\n`),
      });
      const inner = (path) => path.replace(/^\/power\//, '/');
      const proxy = await serve((request, response) => {
        if (inner(request.url) === request.url) return response.writeHead(404).end();
        forward(exporter.url + inner(request.url), { headers: request.headers }, (answer) =>
          answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
        )
          .on('error', () => response.destroy())
          .end();
      });
      proxy.server.on('upgrade', ({ url, headers }, socket) => {
        if (!passesSockets) return socket.destroy();
        const upstream = connect(new URL(exporter.url).port, '127.0.0.1');
        upstream.write(
          `GET ${inner(url)} HTTP/1.1\r\n${Object.entries(headers)
            .map((pair) => `${pair.join(': ')}\r\n`)
            .join('')}\r\n`,
        );
        socket
          .on('error', () => upstream.destroy())
          .pipe(upstream.on('error', () => socket.destroy()))
          .pipe(socket);
      });
      const { text, requests } = await browse(`${proxy.url}/power/`, {
        httpCredentials: { username: 'ada', password: 'secret' },
      });
      for (const watts of [41, 42, 43]) {
        replace(`${settings['path.sysfs']}/class/hwmon/hwmon0/power1_input`, watts * 1e6);
        await expect.poll(() => text('#watts')).toBe(`${watts}.0`);
      }
      expect(requests.filter((url) => url.endsWith('/data')).length > 1).toBe(!passesSockets);
    },
  );

test('missing readings are a gap in the chart', () => {
  const trail = new Trail();
  trail.merge({ rows: [0, 5, 10, 60, 65].map((time) => [time, 5, 7]), workloads: [] });
  expect(trail.since(0).map(({ total }) => total)).toEqual([7, 7, 7, null, 7, 7]);
});
