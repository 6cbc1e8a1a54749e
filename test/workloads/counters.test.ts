import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HISTORY } from '../../src/energy/span.js';
import { calibratedBaseline } from '../../src/workloads/baseline.js';
import { sum } from '../../src/system/values.js';
import { IDLE, WorkloadCounters } from '../../src/workloads/counters.js';

const amount = (most) =>
  fc.oneof(
    fc.constant(0),
    fc.integer({ min: 1, max: most * 1000 }).map((value) => value / 1000),
  );
const usage = fc
  .array(
    fc.tuple(
      fc.nat(12).map((id) => `app/${id}`),
      amount(5),
    ),
  )
  .map((pairs) => new Map(pairs));
const round = fc.record({ usage, joules: usage, idle: amount(500) });

test('through any churn the workloads sum to the host, stay bounded, and no counter falls', () => {
  fc.assert(
    fc.property(fc.array(round, { minLength: 1, maxLength: 40, size: 'max' }), (rounds) => {
      const counters = new WorkloadCounters(4, 3);
      let host = 0;
      let before = new Map();
      rounds.forEach(({ usage, joules, idle }, now) => {
        const parts = new Map([...joules, [IDLE, idle]]);
        const total = sum(parts.values());
        counters.observe(usage, now);
        counters.add(parts);
        const amounts = counters.amounts(parts);
        const after = new Map(amounts.map(({ kind, name, joules }) => [`${kind}/${name}`, joules]));
        expect(sum(after.values())).toBeCloseTo((host += total), 7);
        expect(sum(amounts.map(({ watts = 0 }) => watts))).toBeCloseTo(total, 7);
        expect(amounts.filter(({ kind }) => kind === 'app').length).toBeLessThanOrEqual(4);
        expect([...after].filter(([key, joules]) => joules < (before.get(key) ?? 0))).toEqual([]);
        before = after;
      });
    }),
  );
});

test('an ended workload keeps its last value for the retention time, and then moves to ended', () => {
  const counters = new WorkloadCounters(10, 300);
  const joules = () => Object.fromEntries(counters.amounts(undefined).map((entry) => [entry.name, entry.joules]));
  counters.observe(new Map([['app/make', 1]]), 0);
  counters.add(new Map([['app/make', 7]]));
  for (const now of [5, 304]) counters.observe(new Map(), now);
  expect(joules()).toMatchObject({ make: 7, ended: 0 });
  counters.observe(new Map(), 305);
  expect(joules()).toEqual({ idle: 0, unattributed: 0, ended: 7 });
});

const uses = (entries) => new Map(Object.entries(entries).map(([name, amount]) => [`app/${name}`, amount]));
const namesOf = (counters) => counters.amounts().flatMap(({ kind, name }) => (kind === 'app' ? name : []));

test('a workload that has long been still gives up its place, but only to one that needs it', () => {
  const counters = new WorkloadCounters(3, 300);
  counters.observe(uses({ a: 3, b: 2, c: 1 }), 0);
  counters.observe(uses({ a: 1, b: 0, c: 0 }), 400);
  expect(namesOf(counters)).toEqual(['a', 'b', 'c']);
  counters.observe(uses({ a: 0, b: 0, c: 0, d: 1 }), 401);
  expect(namesOf(counters)).toEqual(['a', 'c', 'd']);
});

test('a workload at rest has 0 W, and one that has ended has no gauge', () => {
  const counters = new WorkloadCounters(10, 300);
  counters.observe(uses({ rests: 1, ends: 1 }), 0);
  counters.observe(uses({ rests: 0 }), 1);
  expect(counters.amounts(new Map()).map(({ kind, name, watts }) => [kind, name, watts])).toEqual([
    ['app', 'rests', 0],
    ['app', 'ends', undefined],
    ['idle', 'idle', 0],
    ['unattributed', 'unattributed', 0],
    ['ended', 'ended', undefined],
  ]);
});

test("a late meter's energy for a pod's old key goes to its name, for as long as a meter can be late", () => {
  const counters = new WorkloadCounters(10, 300);
  const [old, named] = ['pod/1234', 'pod/ml/train'];
  const both = (first, second) =>
    new Map([
      [old, first],
      [named, second],
    ]);
  counters.observe(both(1, 1), 5000);
  counters.add(both(5, 2));
  counters.rename(
    new Map([
      [old, named],
      ['pod/never-seen', 'pod/ml/other'],
    ]),
    5000,
  );
  expect(counters.amounts().filter(({ kind }) => kind === 'pod')).toMatchObject([{ name: 'ml/train', joules: 7 }]);
  counters.rename(new Map(), 5000 + HISTORY.longestSeconds);
  expect(counters.add(both(1, 2))).toEqual(new Map([[named, 3]]));
  counters.rename(new Map(), 5001 + HISTORY.longestSeconds);
  expect(counters.add(both(1, 2)).get(named)).toBe(2);
});

test('calibration takes the mean of five one-second samples', () => {
  const done = [];
  const baseline = calibratedBaseline((watts) => done.push(watts));
  [10, 99, 11, 99, 12, 99, 13, 99, 14, 99, 99].forEach((watts, index) =>
    baseline.observe({ watts, dramWatts: 0 }, index / 2),
  );
  expect([done, baseline.current().watts]).toEqual([[12], 12]);
});
