import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, vi } from 'vitest';
import { historyCsv, historyJson, renderHistory } from '../../src/outputs/terminal/history-table.js';
import { Calendar } from '../../src/store/calendar.js';
import { claimStore, Database, openToRead, openToWrite } from '../../src/store/database.js';
import { latestTime, writeHistory } from '../../src/store/history.js';
import { Minutes } from '../../src/store/minutes.js';
import { pageReportOn, reportOn } from '../../src/store/query.js';
import { MIGRATIONS } from '../../src/store/schema.js';
import { fixture, readText, scratch } from '../support/files.js';
import { near } from '../support/in-process.js';
import { testWith } from '../support/needs.js';

const test = testWith('sqlite');
const PARIS = new Calendar('Europe/Paris');
const at = (iso) => Date.parse(iso) / 1000;
const newStore = () => openToWrite(claimStore(join(scratch(), 'history.db')), 0);
const ask = (database, by, more = {}) =>
  reportOn(database, { by, since: 0, until: at('2030-01-01'), calendar: PARIS, ...more });

/** A daemon that samples each hour. `steps` gives each hour's watts and price; null watts is an hour with no reading. */
function record(database, from, steps, calendar = PARIS) {
  const rows = [];
  const minutes = new Minutes((row) => rows.push(row));
  const totals = { joules: 0, money: 0 };
  steps.forEach(({ watts, price = 0, grams }, hour) => {
    const joules = 3600 * watts;
    totals.joules += joules;
    totals.money += (watts / 1000) * price;
    const charge = {
      span: { from: 3600 * hour, to: 3600 * (hour + 1), joules, component: 'cpu', timing: {} },
      workloads: new Map([
        ['app/=build', joules / 4],
        ['idle/idle', 0.75 * joules],
      ]),
      price: price === null ? undefined : { currency: 'EUR', perJoule: price / 3.6e6 },
      gramsPerJoule: grams && grams / 3.6e6,
    };
    if (watts !== null) minutes.add(charge, from);
    writeHistory(database, { rows: rows.splice(0), now: from + charge.span.to }, calendar);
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
  expect([...historyCsv(ask(database, 'workload'))].join('')).toContain("\n'=build,app,");
});

test("a period's row has its carbon, and says how much of its energy had none", () => {
  const [database, from] = [newStore(), at('2026-06-01T10:00:00Z')];
  record(database, from, [{ watts: 1000, grams: 400 }, { watts: 500 }]);
  expect(ask(database, 'day', { until: from + 7200 }).rows).toMatchObject([
    { carbon_grams: near(400), joules_without_carbon: near(1.8e6, 3) },
  ]);
  expect(ask(database, 'hour', { until: from + 7200 }).rows.map((row) => row.carbon_grams)).toEqual([near(400), null]);
});

test('the rest of the present minute is not time that went unobserved', () => {
  const [database, from] = [newStore(), at('2026-06-01T12:00:00Z')];
  record(database, from, [{ watts: 10 }], new Calendar('UTC'));
  vi.setSystemTime((from + 20) * 1000);
  onTestFinished(() => vi.useRealTimers());
  const { rows, total } = ask(database, 'hour', { until: from + 20 });
  expect([rows[0].seconds, total.seconds]).toEqual([20, 20]);
});

test('rolling up changes no total, in any zone, and the groupings agree', () => {
  const step = fc.record({ watts: fc.option(fc.nat(500)), price: fc.integer({ min: -1, max: 3 }) });
  const zone = fc.constantFrom('Asia/Kathmandu', 'America/Santiago', 'Australia/Lord_Howe');
  fc.assert(
    fc.property(fc.array(step, { minLength: 20, maxLength: 30 }), zone, fc.nat(86_400), (steps, name, skip) => {
      const [database, calendar, from] = [newStore(), new Calendar(name), at('2026-04-04T07:10:07Z')];
      const { joules, money } = record(database, from, [{ watts: 1 }, ...steps], calendar);
      const until = from + 40 * 86_400;
      for (let pass = 0; pass < 3; pass++) writeHistory(database, { rows: [], now: until }, calendar);
      expect(database.all('SELECT DISTINCT tier FROM workload_usage')).toEqual([{ tier: 2 }]);
      const sums = (since) =>
        ['day', 'month', 'component', 'workload'].map((by) =>
          ask(database, by, { since, until, calendar }).rows.reduce((total, row) => total + row.energy_joules, 0),
        );
      expect(sums(0)).toEqual(Array(4).fill(near(joules, 3)));
      // The host keeps its hours, and the others are kept by day.
      const [byDay, byMonth, byComponent, byWorkload] = sums(from + skip);
      expect([byMonth, byWorkload, byComponent >= byDay - 1e-3]).toEqual([near(byDay, 3), near(byComponent, 3), true]);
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
  expect([migrated.version, ask(migrated, 'component').total.energy_joules]).toEqual([3, near(360_000)]);
  expect(() => openToWrite(path, 0)).toThrow(/format version 3 .* upgrade/);
});

test('a store of format 1 opens whole', () => {
  const path = claimStore(join(scratch(), 'history.db'));
  new Database(path, 0).exec(readText(fixture('store-v1.sql')));
  for (const database of [openToRead(path), openToWrite(path, 0)])
    expect(ask(database, 'workload').rows).toMatchObject([{ name: 'make', energy_joules: 2400, cost: 0.0002 }]);
});

const KWH = 3.6e6;
const kwhOf = ({ rows }) => rows.map((row) => row.energy_joules && Math.round((1000 * row.energy_joules) / KWH) / 1000);

/** Four days of 100 W from a Saturday on, written in UTC and rolled up as far as they go. */
function oldStore(steps = steady(96)) {
  const [database, from, calendar] = [newStore(), at('2026-11-21T00:00Z'), new Calendar('UTC')];
  record(database, from, steps, calendar);
  for (let pass = 0; pass < 3; pass++) writeHistory(database, { rows: [], now: from + 30 * 86_400 }, calendar);
  return { database, from, calendar, until: from + 96 * 3600 };
}

test("from another time zone the host's days are exact, and the others' report warns", () => {
  const { database } = oldStore();
  const day = { since: at('2026-11-21T23:00Z'), until: at('2026-11-22T23:00Z') };
  expect(ask(database, 'day', day)).toMatchObject({
    rows: [{ name: '2026-11-22' }],
    total: { energy_joules: near(2.4 * KWH, 3), seconds: 86_400 },
    warnings: [],
  });
  expect(ask(database, 'workload', day).warnings).toEqual([
    expect.stringContaining('from 2026-11-21T01:00:00+01:00 to 2026-11-23T01:00:00+01:00'),
  ]);
  const cut = [expect.stringContaining('reach past the end of a day')];
  expect(ask(database, 'day', { name: '=build', until: at('2026-11-25') }).warnings).toEqual(cut);
  expect(ask(database, 'day', { calendar: new Calendar('Asia/Kolkata'), until: at('2026-11-25') }).warnings).toEqual(
    cut,
  );
});

test('a name narrows every grouping and the total, and weeks begin on Monday', () => {
  const { database, ...range } = oldStore();
  const named = (by, name) => ask(database, by, { ...range, name });
  expect([
    kwhOf(named('day', '=build')),
    kwhOf(named('week', '=build')),
    kwhOf(named('workload', '=build')),
    kwhOf(named('month', 'cpu')),
    kwhOf(named('component', 'cpu')),
  ]).toEqual([[0.6, 0.6, 0.6, 0.6], [1.2, 1.2], [2.4], [9.6], [9.6]]);
  expect(named('week').rows.map(({ name, seconds }) => [name, seconds / 86_400])).toEqual([
    ['2026-11-16', 2],
    ['2026-11-23', 2],
  ]);
  expect(named('workload', '=build').total).toMatchObject({ energy_joules: near(2.4 * KWH, 3), cost: near(0.72) });
  for (const [by, name] of [
    ['day', 'firefox'],
    ['workload', 'cpu'],
    ['component', 'gpu'],
    ['day', 'host'],
  ])
    expect(named(by, name).total.energy_joules).toBeNull();
  expect(kwhOf(named('day', 'firefox'))).toEqual([null, null, null, null]);
  expect(() => named('component', '=build')).toThrow(/use --by day/);
  expect(ask(database, 'workload', { ...range, limit: 1 }).rows).toMatchObject([{ name: 'idle', kind: 'idle' }]);
  expect(JSON.parse([...historyJson(named('day'))].join(''))).toEqual(named('day'));
  expect(JSON.parse([...historyJson(named('component', 'gpu'))].join('')).rows).toEqual([]);
});

test('a cost or a carbon figure that covers only part of the energy says so', () => {
  const { database, ...range } = oldStore([
    { watts: 100, price: null },
    { watts: 100, price: 0.3 },
    { watts: 200, price: 0.3, grams: 400 },
  ]);
  for (const by of ['day', 'workload'])
    expect(ask(database, by, range)).toMatchObject({
      total: {
        cost: near(0.09),
        carbon_grams: near(80),
        joules_without_price: near(0.1 * KWH, 3),
        joules_without_carbon: near(0.2 * KWH, 3),
        estimated: false,
      },
      warnings: [
        expect.stringMatching(/^the cost covers only part .* 100.0 Wh \(25.0%\) had no price/),
        expect.stringMatching(/200.0 Wh \(50.0%\) had no carbon/),
      ],
    });
  expect(renderHistory(ask(database, 'day', range))).toContain('75% priced');
  expect(ask(oldStore([{ watts: 100, price: null }]).database, 'day', range).warnings).toEqual([]);
});

test('a range is priced anew by when the host used its energy, and the store stays as it is', () => {
  const { database, ...range } = oldStore([
    { watts: 300, price: null },
    { watts: 100, price: 0.3 },
  ]);
  const priceIn = ({ start }) => ({ perJoule: (start < range.from + 3600 ? 0.1 : 0.5) / KWH, isSteady: true });
  const repriced = (by, repricing) => ask(database, by, { ...range, repricing });
  expect(repriced('day', { priceIn })).toMatchObject({
    currency: 'EUR',
    total: { cost: near(0.08), joules_without_price: 0 },
    warnings: [],
  });
  expect(repriced('workload', { priceIn, currency: 'GBP' })).toMatchObject({
    currency: 'GBP',
    rows: [{ cost: near(0.06) }, { cost: near(0.02) }],
    warnings: [expect.stringContaining('the price changes inside')],
  });
  expect(repriced('day', { priceIn: () => ({ isSteady: true }) }).total).toMatchObject({
    cost: null,
    joules_without_price: near(0.4 * KWH, 3),
  });
  expect(ask(database, 'day', range).total.cost).toBeCloseTo(0.03);
});

test('minutes last 3 hours and hours 14 days, and the page has its four views', () => {
  const [database, from, calendar] = [newStore(), at('2026-06-01T00:00Z'), new Calendar('UTC')];
  record(database, from, steady(1), calendar);
  const tiersAt = (seconds) => {
    writeHistory(database, { rows: [], now: from + seconds }, calendar);
    return ['host', 'workload'].map((scope) => database.all(`SELECT DISTINCT tier FROM ${scope}_usage`)[0].tier);
  };
  expect([4 * 3600 - 1, 4 * 3600, 15 * 86_400 - 1, 15 * 86_400].map(tiersAt)).toEqual([
    [0, 0],
    [1, 1],
    [1, 1],
    [1, 2],
  ]);
  const page = (view) => pageReportOn(database, view, calendar, from + 20.5 * 86_400);
  expect(['day', 'week', 'month', 'year'].map(page).map(({ periods }) => [periods.by, periods.rows.length])).toEqual([
    ['hour', 12],
    ['day', 7],
    ['day', 21],
    ['month', 1],
  ]);
  expect(page('year')).toMatchObject({ workloads: { by: 'workload', rows: [{}, {}] }, runs: { by: 'run', rows: [] } });
  expect(() => ask(database, 'hour', { until: from + 1e9 })).toThrow(/more than 100000 hours/);
});

test('energy that is dated in the future is pointed out', () => {
  const database = newStore();
  record(database, Date.now() / 1000 + 86_400, steady(1));
  expect(ask(database, 'day', { until: Date.now() / 1000 }).warnings).toEqual([
    expect.stringContaining('100.0 Wh are dated in the future'),
  ]);
});

test('a rate that is missing for a trace of the energy gives no warning', () => {
  const { database, ...range } = oldStore([
    { watts: 0.001, price: null },
    { watts: 100, price: 0.3, grams: 400 },
  ]);
  expect(ask(database, 'day', range)).toMatchObject({ total: { joules_without_price: near(3.6) }, warnings: [] });
});

const buildMinute = (start, joules) => ({
  ...{ scope: 'workload', tier: 0, start, seconds: 60, kind: 'app', name: 'build', currency: '' },
  ...{ observedSeconds: 60, joules, estimatedJoules: 0, joulesWithoutCarbon: joules, cost: null, grams: null },
});

for (const [holder, tier, ageSeconds] of [
  ['minute', 0, 600],
  ['hour', 1, 86_400],
  ['day', 2, 20 * 86_400],
])
  test(`a misdated minute is taken out of the ${holder} that holds it, and leaves no row of its own`, () => {
    const [database, start] = [newStore(), at('2026-06-01T10:05Z')];
    const [wrong, right] = [buildMinute(start, 30), buildMinute(start + 60, 12)];
    const stored = () => database.all('SELECT tier, energy_joules AS joules FROM workload_usage');
    writeHistory(database, { rows: [wrong, right], now: start + ageSeconds }, PARIS);
    writeHistory(database, { rows: [], misdated: [wrong] }, PARIS);
    expect(stored()).toEqual([{ tier, joules: 12 }]);
    writeHistory(database, { rows: [], misdated: [right] }, PARIS);
    expect(stored()).toEqual([]);
  });

test('the latest time is the end of the newest row of any tier, and an empty store has none', () => {
  const [database, from] = [newStore(), at('2026-06-01T10:00Z')];
  expect(latestTime(database)).toBeUndefined();
  record(database, from, steady(6));
  expect(latestTime(database)).toBe(from + 6 * 3600);
});
