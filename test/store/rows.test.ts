import { expect, test } from 'vitest';
import { Calendar } from '../../src/store/calendar.js';
import { Minutes } from '../../src/store/minutes.js';
import { PendingRows } from '../../src/store/pending-rows.js';
import { near } from '../support/in-process.js';

const CLOCK_OFFSET = 6000;
const spanOf = (from, to, joules, component = 'cpu') => ({ from, to, joules, component, timing: {} });

function rowsOf(scope, ...charges) {
  const rows = [];
  const minutes = new Minutes((row) => rows.push(row));
  for (const charge of charges) minutes.add(charge, CLOCK_OFFSET);
  return rows.filter((row) => row.scope === scope);
}

test('a span is cut at the minute, with its cost, its carbon or the lack of it', () => {
  const span = spanOf(50, 80, 300);
  expect(rowsOf('host', { span, price: { currency: 'EUR', perJoule: 2 }, gramsPerJoule: 3 })).toMatchObject([
    { kind: 'host', name: 'host', start: 6000, observedSeconds: 10, joules: 100, cost: 200, grams: 300 },
    { start: 6060, observedSeconds: 20, joules: 200, currency: 'EUR', joulesWithoutCarbon: 0 },
  ]);
  expect(rowsOf('host', { span })[0]).toMatchObject({
    cost: null,
    currency: '',
    grams: null,
    joulesWithoutCarbon: 100,
  });
});

test('a span without a length keeps its energy, and a workload without energy gets no row', () => {
  const workloads = new Map([
    ['app/make', 7],
    ['app/still', 0],
  ]);
  expect(rowsOf('workload', { span: spanOf(60, 60, 7), workloads })).toMatchObject([
    { name: 'make', start: 6060, joules: 7, observedSeconds: 0 },
  ]);
});

test("seconds that two components cover are observed once, also after the counters' hours of running", () => {
  const charges = [0, 1800, 3600, 5400].flatMap((from) => [
    { span: spanOf(from, from + 10, 1) },
    { span: spanOf(from, from + 15, 1, 'dram') },
  ]);
  expect(rowsOf('host', ...charges).map((row) => row.observedSeconds)).toEqual([10, 5, 10, 5, 10, 5, 10, 5]);
});

const AMOUNTS = { observedSeconds: 60, joules: 120, estimatedJoules: 12, joulesWithoutCarbon: 24, cost: 6, grams: 36 };
const HOST = { scope: 'host', kind: 'host', name: 'host', currency: 'EUR', ...AMOUNTS };
const partOf = (share) => Object.fromEntries(Object.entries(AMOUNTS).map(([key, value]) => [key, near(share * value)]));

test.each([
  [0, 60],
  [1, 3600],
  [2, 86_400],
])('a row of tier %i that is moved across two periods is shared between them', (tier, seconds) => {
  const rows = new PendingRows(new Calendar('UTC'));
  rows.add({ ...HOST, tier, start: 2 * seconds, seconds });
  rows.shift(1.25 * seconds);
  expect(rows.values()).toMatchObject([
    { tier, start: 3 * seconds, seconds, ...partOf(0.75) },
    { tier, start: 4 * seconds, seconds, ...partOf(0.25) },
  ]);
});

test('after more than a year of waiting even the host keeps only its days, and all of its energy', () => {
  const rows = new PendingRows(new Calendar('UTC'));
  for (let hour = 0; hour <= 10_000; hour++) rows.add({ ...HOST, tier: 1, start: 3600 * hour, seconds: 3600 });
  expect([rows.size, rows.values()[0]]).toMatchObject([417, { tier: 2, seconds: 86_400, ...partOf(24) }]);
});

test('when waiting rows must give up names, the largest workloads keep theirs', () => {
  const rows = new PendingRows(new Calendar('UTC'));
  const minute = { ...HOST, scope: 'workload', kind: 'app', tier: 0, start: 0, seconds: 60 };
  for (let joules = 1; joules <= 10_001; joules++) rows.add({ ...minute, name: `uses ${joules}`, joules });
  const kindOf = (wanted) => rows.values().find(({ name }) => name === wanted)?.kind;
  expect(['uses 10001', 'uses 1', 'overflow'].map(kindOf)).toEqual(['app', undefined, 'unattributed']);
});
