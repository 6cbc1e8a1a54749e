import fc from 'fast-check';
import { expect, test } from 'vitest';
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

test('calibration takes the mean of five one-second samples', () => {
  const done = [];
  const baseline = calibratedBaseline((watts) => done.push(watts));
  [10, 99, 11, 99, 12, 99, 13, 99, 14, 99, 99].forEach((watts, index) =>
    baseline.observe({ watts, dramWatts: 0 }, index / 2),
  );
  expect([done, baseline.current().watts]).toEqual([[12], 12]);
});
