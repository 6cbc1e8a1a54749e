import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharesOf, split } from '../../src/energy/attribution.js';
import { calibratedBaseline } from '../../src/energy/baseline.js';
import { sum } from '../../src/system/values.js';
import { WorkloadBook } from '../../src/workloads/book.js';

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
const round = fc.record({
  usage,
  gpuUsage: fc.option(usage),
  busy: amount(20),
  cpu: amount(500),
  gpu: amount(500),
  other: amount(100),
  idleShare: amount(1),
});

test('through any churn the workloads sum to the host, stay bounded, and no counter falls', () => {
  fc.assert(
    fc.property(fc.array(round, { minLength: 1, maxLength: 40, size: 'max' }), (rounds) => {
      const book = new WorkloadBook(4, 3);
      let host = 0;
      let before = new Map();
      rounds.forEach(({ usage, gpuUsage, busy, cpu, gpu, other, idleShare }, now) => {
        const total = cpu + gpu + other;
        const parts = split({ total, cpu, gpus: new Map([['gpu', gpu]]) }, idleShare, {
          cpu: sharesOf(usage, busy),
          gpus: new Map(gpuUsage ? [['gpu', sharesOf(gpuUsage, 0)]] : []),
        });
        book.observe(usage, now);
        book.add(parts);
        const amounts = book.amounts(parts);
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
  const book = new WorkloadBook(10, 300);
  const joules = () => Object.fromEntries(book.amounts(undefined).map((entry) => [entry.name, entry.joules]));
  book.observe(new Map([['app/make', 1]]), 0);
  book.add({ consumers: new Map([['app/make', 7]]), idle: 0, unattributed: 0 });
  for (const now of [5, 304]) book.observe(new Map(), now);
  expect(joules()).toMatchObject({ make: 7, ended: 0 });
  book.observe(new Map(), 305);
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
