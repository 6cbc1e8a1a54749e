import { join } from 'node:path';
import { expect } from 'vitest';
import { Calendar } from '../../src/store/calendar.js';
import { openToRead } from '../../src/store/database.js';
import { reportOn } from '../../src/store/query.js';
import { scratch } from '../support/files.js';
import { expectWithin, near } from '../support/in-process.js';
import { counterOf, CPU, gaugeOf, mix, servicesOf, steps } from '../support/machine.js';
import { testWith } from '../support/needs.js';
import { FakeClock, simulateDaemon } from '../support/simulation.js';

const test = testWith('libsql');
const ask = (store, by, more = {}) =>
  reportOn(openToRead(store), { by, since: 0, until: 1.7e9 + 86_400, calendar: new Calendar('UTC'), ...more });
const newStore = () => join(scratch(), 'history.db');

test('each joule is written once, however many writes there are', async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const { close } = await simulateDaemon({ rapl: counterOf(clock, CPU, steps(100)) }, { store }, clock);
  await clock.advance(600);
  await close();
  for (const by of ['hour', 'component', 'workload'])
    expect(ask(store, by).total).toMatchObject({ energy_joules: near(60_000), observed_seconds: near(600) });
});

test('a workload whose counter starts again is stored whole', async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const loads = { web: steps(1, [50, 0], [200, 1], [230, 0]), db: steps(0, [50, 1], [150, 0]) };
  const { settings, probe } = servicesOf(clock, loads);
  const { close, joules } = await simulateDaemon(
    { cpu: probe, rapl: counterOf(clock, CPU, mix(20, [loads.web, 10], [loads.db, 10])) },
    { ...settings, store, 'cpu-idle-baseline': 20, 'workloads.max': 1, 'workloads.retention': '10s' },
    clock,
  );
  await clock.advance(240);
  expect(joules('web.service')).toBeCloseTo(300);
  await close();
  expect(ask(store, 'workload').rows.find(({ name }) => name === 'web.service').energy_joules).toBeCloseTo(800);
});

test('a long gap is not observed, and holds no energy', async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const { close } = await simulateDaemon({ hwmon: gaugeOf(clock, CPU, steps(100)) }, { store }, clock);
  await clock.advance(100);
  for (const timer of clock.timers) timer.at += 7200;
  clock.hasSlept = true;
  await clock.advance(7300);
  await close();
  const { rows, total } = ask(store, 'hour');
  expect(rows[1]).toMatchObject({ energy_joules: null, observed_seconds: 0 });
  expectWithin(total.observed_seconds, 200, 0.05);
  expectWithin(total.energy_joules, 20_000, 0.05);
});

test('costs in two currencies are not added', async () => {
  const store = newStore();
  for (const [index, currency] of ['GBP', 'EUR'].entries()) {
    const clock = new FakeClock();
    clock.wallOffset += 3600 * index;
    const settings = { store, currency, 'price-per-kwh': 36 * (index + 1) };
    const { close } = await simulateDaemon({ rapl: counterOf(clock, CPU, steps(100)) }, settings, clock);
    await clock.advance(100);
    await close();
  }
  expect(ask(store, 'day')).toMatchObject({
    currency: 'EUR',
    total: { energy_joules: near(20_000), cost: near(0.2) },
    warnings: [expect.stringContaining('GBP')],
  });
});
