import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { saved } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { daemon } from '../support/powerexp.js';

function connect(url, options = {}) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`, options);
  const client = { socket, messages: [], error: undefined };
  socket
    .on('message', (data) => client.messages.push(JSON.parse(data)))
    .on('error', ({ message }) => (client.error = message));
  onTestFinished(() => socket.terminate());
  return client;
}

test("/data has Joular Core's fields, and null for what is unknown", async () => {
  const exporter = await daemon(steadyHost());
  await expect.poll(async () => (await exporter.data()).cpu_usage).toBeTypeOf('number');
  const data = await exporter.data();
  expect(data).toMatchObject({
    format_version: 1,
    cpu_power: 40,
    gpu_power: null,
    total_power: 40,
    pid_or_app_power: null,
  });
  expect([Number.isInteger(data.timestamp), Math.abs(data.timestamp - Date.now() / 1000) < 10]).toEqual([true, true]);
});

test('/ws pushes each second, whatever the interval', async () => {
  const { url } = await daemon({ ...steadyHost(), interval: '1h' });
  const { messages } = connect(url);
  await expect.poll(() => messages.length).toBeGreaterThan(4);
  expect(messages[4]).toMatchObject({
    total_power: 40,
    uptime_seconds: expect.closeTo(messages[2].uptime_seconds + 2, 0),
  });
});

test('a client that does not keep up is dropped, and the others go on', async () => {
  const { url } = await daemon(steadyHost());
  const [slow, quick] = [connect(url, { autoPong: false }), connect(url)];
  await once(slow.socket, 'close');
  await expect.poll(() => quick.messages.length).toBeGreaterThan(slow.messages.length + 1);
});

test('/ws is guarded like any route', async () => {
  const { url } = await daemon({
    ...steadyHost(),
    'auth-token-file': saved('secret'),
    'web.cors-origin': 'https://dash.example',
  });
  const headers = { authorization: 'Bearer secret' };
  const outcome = (options) => {
    const client = connect(url, options);
    return expect.poll(() => client.error ?? client.messages[0]?.total_power);
  };
  await outcome({}).toMatch('401');
  await outcome({ headers, origin: 'https://other.example' }).toMatch('403');
  await outcome({ headers: { ...headers, host: 'rebound.example' } }).toMatch(/403|421/);
  await outcome({ headers, origin: 'https://dash.example' }).toBe(40);
});
