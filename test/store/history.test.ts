import { join } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { historyCsv, renderHistory } from '../../src/outputs/terminal/history-table.js';
import { Calendar } from '../../src/store/calendar.js';
import { claimStore, Database, openToWrite } from '../../src/store/database.js';
import { writeHistory } from '../../src/store/history.js';
import { Minutes } from '../../src/store/minutes.js';
import { reportOn } from '../../src/store/query.js';
import { MIGRATIONS } from '../../src/store/schema.js';
import { fixture, readText, scratch } from '../support/files.js';
import { near } from '../support/in-process.js';
import { testWith } from '../support/needs.js';

const test = testWith('libsql');
const PARIS = new Calendar('Europe/Paris');
const at = (iso) => Date.parse(iso) / 1000;
const newStore = () => openToWrite(claimStore(join(scratch(), 'history.db')), 0);
const ask = (database, by, more = {}) =>
  reportOn(database, { by, since: 0, until: at('2030-01-01'), calendar: PARIS, ...more });

/** A daemon that samples each hour. `steps` gives each hour's watts and price; null watts is an hour with no reading. */
function record(database, from, steps, calendar = PARIS) {
  const minutes = new Minutes();
  const totals = { joules: 0, money: 0 };
  steps.forEach(({ watts, price = 0 }, hour) => {
    const joules = 3600 * watts;
    totals.joules += joules;
    totals.money += (watts / 1000) * price;
    const charge = {
      span: { from: 3600 * hour, to: 3600 * (hour + 1), joules, component: 'cpu', timing: {} },
      workloads: new Map([
        ['app/=build', joules / 4],
        ['idle/idle', 0.75 * joules],
      ]),
      price: { currency: 'EUR', perJoule: price / 3.6e6 },
    };
    if (watts !== null) minutes.add(charge, from);
    writeHistory(database, minutes.rows.values(), from + charge.span.to, calendar);
    minutes.clear(charge.span.to);
  });
  return totals;
}
const steady = (hours, watts = 100) => Array.from({ length: hours }, () => ({ watts, price: 0.3 }));

for (const [from, hours] of [
  ['2026-03-27T23:00Z', 23],
  ['2026-10-23T22:00Z', 25],
])
  test(`from ${from}, the day on which the clocks change has ${hours} hours`, () => {
    const database = newStore();
    record(database, at(from), steady(48 + hours));
    const until = at(from) + 3600 * (48 + hours);
    expect(ask(database, 'day', { until }).rows.map((row) => row.energy_joules / 360_000)).toEqual([
      near(24),
      near(hours),
      near(24),
    ]);
    expect(new Set(ask(database, 'hour', { until }).rows.map(({ start }) => start)).size).toBe(48 + hours);
  });

test('time without a reading is a gap, and cost is at the price of its time', () => {
  const [database, from] = [newStore(), at('2026-06-01T10:00Z')];
  record(database, from, [{ watts: 1000, price: 0.5 }, { watts: null }, { watts: 1000, price: -0.1 }]);
  const report = ask(database, 'hour', { until: from + 3 * 3600 });
  expect(report.rows).toMatchObject([
    { name: '2026-06-01 12:00', energy_joules: near(3.6e6, 3), cost: near(0.5) },
    { energy_joules: null, cost: null, observed_seconds: 0 },
    { cost: near(-0.1) },
  ]);
  expect(renderHistory(report)).toMatch(/not observed[^]*Total: 2.00 kWh, 0.400 EUR/);
  expect(historyCsv(ask(database, 'workload'))).toContain("\n'=build,app,");
});

test('rolling up changes no total, in any zone, and every grouping agrees for any start', () => {
  const step = fc.record({ watts: fc.option(fc.nat(500)), price: fc.integer({ min: -1, max: 3 }) });
  const zone = fc.constantFrom('Asia/Kathmandu', 'America/Santiago', 'Australia/Lord_Howe');
  fc.assert(
    fc.property(fc.array(step, { minLength: 20, maxLength: 30 }), zone, fc.nat(86_400), (steps, name, skip) => {
      const [database, calendar, from] = [newStore(), new Calendar(name), at('2026-04-04T07:10:07Z')];
      const { joules, money } = record(database, from, [{ watts: 1 }, ...steps], calendar);
      const until = from + 40 * 86_400;
      for (let pass = 0; pass < 3; pass++) writeHistory(database, [], until, calendar);
      expect(database.all('SELECT DISTINCT tier FROM workload_usage')).toEqual([{ tier: 2 }]);
      const sums = (since) =>
        ['day', 'month', 'component', 'workload'].map((by) =>
          ask(database, by, { since, until, calendar }).rows.reduce((total, row) => total + row.energy_joules, 0),
        );
      expect(sums(0)).toEqual(Array(4).fill(near(joules, 3)));
      expect(sums(from + skip)).toEqual(Array(4).fill(near(sums(from + skip)[0], 3)));
      expect(ask(database, 'workload').total.cost).toBeCloseTo(money);
    }),
    { numRuns: 6 },
  );
});

test('a migration runs whole or not at all, and a newer store is refused', () => {
  const path = claimStore(join(scratch(), 'history.db'));
  record(openToWrite(path, 0), at('2026-06-01T10:00Z'), steady(1));
  const next = 'ALTER TABLE runs ADD COLUMN note TEXT;';
  expect(() => openToWrite(path, 0, [...MIGRATIONS, `${next} nonsense`])).toThrow(/syntax/);
  const migrated = openToWrite(path, 0, [...MIGRATIONS, next]);
  expect([migrated.version, ask(migrated, 'component').total.energy_joules]).toEqual([2, near(360_000)]);
  expect(() => openToWrite(path, 0)).toThrow(/format version 2 .* upgrade/);
});

test('a store of format 1 opens whole', () => {
  const path = claimStore(join(scratch(), 'history.db'));
  new Database(path, 0).exec(readText(fixture('store-v1.sql')));
  expect(ask(openToWrite(path, 0), 'workload').rows).toMatchObject([
    { name: 'make', energy_joules: 2400, cost: 0.0002 },
  ]);
});
