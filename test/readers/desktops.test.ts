import { expect, test } from 'vitest';
import { EnergyWindows } from '../../src/readers/ioreport/windows.js';
import { lhmReadings } from '../../src/readers/lhm/parse.js';
import { upsReadings } from '../../src/readers/nut/probe.js';
import { present } from '../../src/readers/reader.js';
import { meter, socketPart } from '../../src/readers/reading.js';
import { describeError } from '../../src/system/errors.js';
import { serve } from '../support/http.js';
import { read } from '../support/powerexp.js';
import { simulate } from '../support/simulation.js';

async function hostAfter(seconds, readingsAt) {
  let now = () => 0;
  const machine = simulate({ lhm: () => present({ read: () => readingsAt(now()) }) }, { interval: '1s' });
  now = machine.clock.now;
  await machine.clock.advance(seconds);
  return machine.host();
}

test('energy that a Mac adds up at once after minutes of standing still is dropped', () => {
  const counts = (joules, writtenAt) => new Map(['cpu', 'dram'].map((part) => [part, { joules, writtenAt }]));
  for (const times of [[760, 1001, 1002], []]) {
    const windows = new EnergyWindows(15, true);
    windows.take(counts(0, times[0]), 0);
    expect(windows.take(counts(400, times[1]), 1).map(({ kind }) => kind)).toEqual(['silent', 'silent']);
    expect(windows.take(counts(402, times[2]), 2)).toMatchObject([{ joules: 2, seconds: 1 }, { joules: 2 }]);
  }
});

test("a Mac's total that has stopped changing is left out once the components move", async () => {
  const total = { device: 'smc', domain: 'system', role: meter('board', 'system'), wavers: true };
  const cpu = { device: 'soc', domain: 'cpu', role: socketPart(0) };
  const machine = (wobble, fall) => (now) => [
    { kind: 'power', sensor: total, watts: 30 + wobble * Math.sin(now) },
    { kind: 'power', sensor: cpu, watts: now < 5 ? 20 : 20 - fall },
  ];
  const hosts = [
    await hostAfter(20, machine(0, 19)),
    await hostAfter(20, machine(0.01, 19)),
    await hostAfter(20, machine(0, 0)),
  ];
  expect(hosts.map(({ coverage }) => coverage)).toEqual(['components', 'system', 'system']);
});

test("a UPS's load of 0% is no total", async () => {
  const lines = ['VAR u ups.load "0"', 'VAR u ups.realpower.nominal "900"'];
  expect((await hostAfter(3, () => upsReadings('ups', lines))).watts).toBeUndefined();
});

const sensor = (SensorId, Text, Value) => ({ SensorId, Text, Value, Type: Value.endsWith('W') ? 'Power' : 'Load' });
const pc = (...devices) => ({
  Children: [{ Children: devices.map((Children, index) => ({ Text: `device ${index}`, Children })) }],
});
const CPU = [sensor('/intelcpu/0/power/1', 'CPU Package', '30 W'), sensor('/intelcpu/0/power/0', 'Mine', '45 W')];
const arc = (total) => [sensor('/gpu-intel/0/power/0', 'Chip', '100 W'), sensor('/gpu-intel/0/power/1', 'Card', total)];

test.each([
  ['renamed sensors', pc(CPU), 45, true],
  ['an Arc card', pc(CPU, arc('150 W')), 195, true],
  ['an Arc card whose total stays at 0', pc(CPU, arc('0 W')), 145, true],
  [
    'a busy card at 0 W',
    pc(CPU, [sensor('/gpu-amd/0/power/3', 'x', '0 W'), sensor('/gpu-amd/0/load/0', 'y', '90,0 %')]),
    45,
    false,
  ],
])('LibreHardwareMonitor with %s', async (_, data, watts, complete) => {
  expect(await hostAfter(3, () => lhmReadings(data))).toMatchObject({ watts, complete });
});

test('a CPU without power names PawnIO', () => {
  for (const leaves of [
    [sensor('/amdcpu/0/power/0', 'Package', '0 W')],
    [sensor('/intelcpu/0/load/0', 'Total', '5 %')],
  ])
    expect(lhmReadings(pc(leaves)).at(-1).fix).toContain('PawnIO');
});

test('a plug that answers only over HTTPS says so, and its Referer is an address even under a DNS name', async () => {
  const referers = [];
  const { port } = await serve((request, response) => {
    referers.push(request.headers.referer);
    response.writeHead(302, { location: 'https://127.0.0.1/' }).end();
  });
  const { readers } = await read({ readers: 'plug', plug: `http://localhost:${port}` });
  expect([readers[0].fix, referers[0]]).toEqual([
    expect.stringMatching(/https:.*--plug.ca-file/),
    `http://127.0.0.1:${port}/`,
  ]);
});

test("a host that cannot be reached names a Mac's permission", () => {
  expect(describeError(Object.assign(new Error('connect'), { code: 'EHOSTUNREACH' }))).toContain('Local Network');
});
