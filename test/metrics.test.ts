import { readdirSync } from 'node:fs';
import { Counter, Gauge, Registry } from 'prom-client';
import { expect, test } from 'vitest';
import { collect } from '../src/outputs/metrics/collect.js';
import { Exposition } from '../src/outputs/metrics/exposition.js';
import { Instrument, liveMetrics } from '../src/outputs/metrics/instruments.js';
import { present } from '../src/readers/reader.js';
import { detail, part, power } from '../src/readers/reading.js';
import { steadyHost } from './support/hardware.js';
import { expectWithin, seededRandom } from './support/in-process.js';
import { testWith } from './support/needs.js';
import { daemon, parseMetrics } from './support/powerexp.js';
import { residentMiB } from './support/processes.js';
import { simulate } from './support/simulation.js';

const OPTIONS = { withCompat: false, withProcess: false };

async function machine() {
  const state = { watts: 0.3, temperatures: ['a', 'b'] };
  const sensor = { device: 'package-0', domain: 'package', role: part('cpu', 'cpu:0') };
  const readings = () => [
    ...power(sensor, state.watts),
    ...state.temperatures.flatMap((name) => detail('temperature', { reader: 'hwmon', device: 'd', sensor: name }, 40)),
  ];
  const { monitor, clock } = simulate({ hwmon: () => present({ read: readings }) });
  const after = async (seconds) => (await clock.advance(seconds), monitor.freshSnapshot());
  return { state, after };
}

test("the series are prom-client's own gauges and counters, beside whatever else the registry holds", async () => {
  const { after } = await machine();
  const registry = new Registry();
  new Gauge({ name: 'mine', help: 'Of the caller', registers: [registry] }).set(3);
  const families = collect(await after(7), OPTIONS);
  for (const metric of liveMetrics('box', () => families).values()) registry.registerMetric(metric);
  expect(registry.getSingleMetric('powerexp_host_power_watts')).toBeInstanceOf(Gauge);
  expect(registry.getSingleMetric('powerexp_host_energy_joules_total')).toBeInstanceOf(Counter);
  expect(await registry.metrics()).toMatch(/^mine 3$[^]*^powerexp_host_power_watts\{hostname="box"\} 0.3$/m);
});

test('counters equal the accounts to the last digit in both formats, and series come and go', async () => {
  const { state, after } = await machine();
  const exposition = new Exposition(undefined, OPTIONS);
  const random = seededRandom(3);
  for (let round = 0; round < 60; round++) {
    state.temperatures = ['a', 'b', 'c', 'c'].filter(() => random() < 0.5);
    state.watts = 5 + 100 * random();
    const snapshot = await after(3);
    const { all, value } = parseMetrics(await exposition.render(snapshot, round % 3 ? 'openmetrics' : 'text'));
    expect(value('host_energy_joules_total')).toBe(snapshot.host.joules);
    expect(
      all('temperature_celsius')
        .map(({ labels }) => labels.sensor)
        .sort(),
    ).toEqual([...new Set(state.temperatures)]);
  }
});

test.each(['gauge', 'counter'])('a %s holds exactly what it was last given, whatever came before', async (type) => {
  const instrument = new Instrument({ name: 'x', type, labels: ['row'], help: 'x' }, {});
  const random = seededRandom(5);
  const moves = [(value) => value, (value) => value + random(), () => (random() - 0.2) * 10 ** (20 * random() - 5)];
  let values = [0, 0];
  for (let round = 0; round < 500; round++) {
    const before = values;
    values = before.map((value) => moves[Math.floor(moves.length * random())](value));
    const hasChanged = instrument.update({ labels: [['a'], ['b']], values });
    expect((await instrument.metric.get()).values.map(({ value }) => value)).toEqual(
      values.map((value) => (type === 'counter' ? Math.max(0, value) : value)),
    );
    if (values.some((value, row) => value !== before[row])) expect(hasChanged).toBe(true);
  }
});

testWith('linux')('the daemon tells of its own process', async () => {
  const exporter = await daemon(steadyHost());
  const { value } = await exporter.scrape();
  expect(value('process_cpu_seconds_total')).toBeGreaterThan(0.01);
  expectWithin(value('process_resident_memory_bytes') / 2 ** 20, residentMiB(exporter.pid), 0.2);
  expect(Math.abs(value('process_start_time_seconds') - Date.now() / 1000)).toBeLessThan(30);
  expectWithin(value('process_open_fds'), readdirSync(`/proc/${exporter.pid}/fd`).length, 0.15);
});
