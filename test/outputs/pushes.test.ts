import { uncompress } from 'snappyjs';
import { expect, test } from 'vitest';
import { certificates } from '../support/certificates.js';
import { saved, tree } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { freePort, request, serve } from '../support/http.js';
import { expectWithin } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon, read } from '../support/powerexp.js';
import { sleep, start, succeed, until } from '../support/processes.js';

const stop = (running, signal = 'SIGTERM') => (running.child.kill(signal), running.done);

async function broker(port, lines = '') {
  const config = saved(`user root\nlistener ${port} 127.0.0.1\nallow_anonymous true\n${lines}`);
  const server = start(['mosquitto', '-c', config]);
  await until(() => server.stderr.includes('running'));
  return server;
}

function listen(port, ...more) {
  const client = start(['mosquitto_sub', '-h', '127.0.0.1', '-p', String(port), '-t', '#', '-F', '%t %p', ...more]);
  return (topic) =>
    client.stdout
      .split('\n')
      .filter((line) => line.startsWith(`${topic} `))
      .map((line) => line.slice(topic.length + 1));
}

const ENERGY = 'homeassistant/sensor/powerexp_desk_lan/energy/config';
const MQTT = { 'mqtt.id': 'desk.lan', 'mqtt.interval': '200ms', 'price-per-kwh': 0.3 };

testWith('mosquitto', 'mosquitto_sub')(
  'Home Assistant is told again after a restart of the broker or of itself, and of our death',
  async () => {
    const port = await freePort();
    const first = await broker(port);
    const exporter = await daemon({ ...steadyHost(), ...MQTT, mqtt: `mqtt://127.0.0.1:${port}` });
    let heard = listen(port);
    await expect.poll(() => heard('powerexp/desk_lan/power').at(-1)).toBe('40.00');
    await stop(first, 'SIGKILL');
    await broker(port);
    heard = listen(port);
    await expect.poll(() => heard('powerexp/desk_lan/energy').length).toBeGreaterThan(1);
    expect(JSON.parse(heard(ENERGY)[0])).toMatchObject({
      unique_id: 'powerexp_desk_lan_energy',
      state_class: 'total',
      last_reset_value_template: expect.stringMatching(/^{{ '\d{4}-.*Z' }}$/),
      unit_of_measurement: 'kWh',
      availability_topic: 'powerexp/desk_lan/status',
      device: { identifiers: ['powerexp_desk_lan'] },
    });
    expect(JSON.parse(heard('powerexp/desk_lan/cost')[0]).cost).toBeGreaterThan(0);
    const before = heard(ENERGY).length;
    await succeed([
      'mosquitto_pub',
      '-h',
      '127.0.0.1',
      '-p',
      String(port),
      '-t',
      'homeassistant/status',
      '-m',
      'online',
    ]);
    await expect.poll(() => heard(ENERGY).length).toBe(before + 1);
    await stop(exporter, 'SIGKILL');
    await expect.poll(() => heard('powerexp/desk_lan/status').at(-1)).toBe('offline');
    const late = listen(port);
    await expect.poll(() => late(ENERGY)).toHaveLength(1);
    expect(late('powerexp/desk_lan/energy')).toEqual([]);
  },
);

testWith(
  'mosquitto',
  'mosquitto_sub',
  'openssl',
)('MQTT works over TLS with a private authority, and a clean stop says offline', async () => {
  const [port, plain, { ca, issue }] = [await freePort(), await freePort(), await certificates()];
  const { cert, key } = await issue('server');
  await broker(plain, `listener ${port} 127.0.0.1\ncertfile ${cert}\nkeyfile ${key}\n`);
  const heard = listen(plain);
  const settings = { ...steadyHost(), ...MQTT, mqtt: `mqtts://127.0.0.1:${port}` };
  const distrustful = await daemon(settings);
  await expect.poll(() => distrustful.logged(/--mqtt.*certificate/)).toHaveLength(1);
  const exporter = await daemon({ ...settings, 'mqtt.ca-file': ca });
  await expect.poll(() => heard('powerexp/desk_lan/power').at(-1)).toBe('40.00');
  expect((await stop(exporter)).status).toBe(0);
  await expect.poll(() => heard('powerexp/desk_lan/status').at(-1)).toBe('offline');
});

testWith('prometheus')(
  'a real receiver gets every sample across its own restart, and then the stale markers',
  async () => {
    const [address, folder] = [`127.0.0.1:${await freePort()}`, tree({ 'config.yml': '{}' })];
    const receiver = async () => {
      const server = start([
        'prometheus',
        `--config.file=${folder}/config.yml`,
        `--storage.tsdb.path=${folder}/data`,
        `--web.listen-address=${address}`,
        '--web.enable-remote-write-receiver',
      ]);
      await until(() => server.stderr.includes('ready to receive'));
      return server;
    };
    const ask = async (query) =>
      JSON.parse((await request(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).text).data.result;
    const first = await receiver();
    const exporter = await daemon({
      ...steadyHost(),
      'remote-write': `http://${address}/api/v1/write`,
      'remote-write.interval': '200ms',
      'remote-write.instance': 'desk',
    });
    const counter = 'powerexp_host_energy_joules_total{job="powerexp",instance="desk"}';
    await until(async () => (await ask(counter)).length > 0);
    await stop(first);
    await sleep(2);
    await receiver();
    const reached = await exporter.value('host_energy_joules_total');
    await expect.poll(async () => Number((await ask(counter))[0]?.value[1])).toBeGreaterThan(reached + 100);
    const scraped = new Set((await exporter.get('/metrics')).text.match(/^\w+/gm));
    expect(new Set((await ask('{job="powerexp"}')).map(({ metric }) => metric.__name__))).toEqual(scraped.add('up'));
    expect(await exporter.value('remote_write_dropped_samples_total')).toBe(0);
    await stop(exporter);
    const [{ values }] = await ask(`${counter}[5m]`);
    expect(Math.max(...values.slice(1).map(([time], index) => time - values[index][0]))).toBeLessThan(1.9);
    expectWithin(Number((await ask(`increase(${counter}[5m])`))[0].value[1]), Number(values.at(-1)[1]), 0.05);
    expect(await ask(counter)).toEqual([]);
  },
);

test('only 5xx and 429 are retried, a sample that is too old blocks nothing, and what is dropped is counted', async () => {
  const answers = [[503], [429], [400], [500, 'too old sample'], [204]];
  const requests = [];
  const { url } = await serve(async (request, response) => {
    const body = Buffer.from(uncompress(Buffer.concat(await request.toArray())));
    const [status, text] = answers[requests.push({ body, headers: request.headers }) - 1] ?? [204];
    response.writeHead(status).end(text);
  });
  const exporter = await daemon({
    ...steadyHost(),
    'remote-write': url,
    'remote-write.interval': '200ms',
    'remote-write.token-file': saved('t0ken'),
  });
  await until(() => requests.length >= 5);
  expect(requests.slice(1, 5).map(({ body }, index) => body.equals(requests[index].body))).toEqual([
    true,
    true,
    false,
    false,
  ]);
  expect(requests[0].headers).toMatchObject({
    authorization: 'Bearer t0ken',
    'content-encoding': 'snappy',
    'x-prometheus-remote-write-version': '0.1.0',
  });
  expect(requests[0].body.toString('latin1')).toMatch(/__name__[^]*?hostname[^]*?instance[^]*?job/);
  await expect.poll(() => exporter.value('remote_write_dropped_samples_total')).toBeGreaterThan(10);
});

test('a country gives its intensity, a figure still wins, and an unknown one is refused', async () => {
  const intensity = async (more) =>
    (await read({ ...steadyHost(), interval: '100ms', ...more })).cost.carbon_grams_per_kwh;
  expect([
    await intensity({ country: 'fr' }),
    await intensity({ country: 'FRA' }),
    await intensity({ country: 'FR', 'carbon-intensity': 0 }),
  ]).toEqual([44.18, 44.18, 0]);
  await expect(intensity({ country: 'WORLD' })).rejects.toThrow(/no figure for "WORLD"/);
});
