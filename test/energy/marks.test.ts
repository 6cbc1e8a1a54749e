import { expect, test } from 'vitest';
import { markAt, refine, useBetween } from '../../src/energy/marks.js';
import { sum } from '../../src/system/values.js';
import { near } from '../support/in-process.js';

const SAMPLED = { isCounter: false, averageSeconds: 0, refreshSeconds: 0, lagSeconds: 0 };
const COUNTER = { ...SAMPLED, isCounter: true, refreshSeconds: 0.005 };
const HOST = { complete: true, estimated: false };
const NOTHING = { gaps: [], estimated: [] };

/** A timeline of spans that last `length` seconds each, from 0 on. */
function timeline(levels, timing, { length = 1, variance = 0, ...more } = {}) {
  const history = levels.map((watts, index) => ({
    from: index * length,
    to: (index + 1) * length,
    joules: watts * length,
    variance,
    timing,
  }));
  const totals = { history, joules: sum(history.map(({ joules }) => joules)), variance: variance * levels.length };
  return {
    component: 'cpu',
    timeline: totals,
    readings: history,
    frontier: levels.length * length,
    watts: levels.at(-1),
    ...more,
  };
}
const tallyAt = (time, ...timelines) => markAt(time, timelines, HOST).tallies.cpu;
const use = (start, end, timelines, state = NOTHING, factor = undefined) =>
  useBetween(markAt(start, timelines, HOST), markAt(end, timelines, HOST), timelines, state, factor);
const STEP = [5, 5, 5, 10, 10, 10, 30, 30, 30, 90, 90, 90];

test.each([
  ['a counter at a reading', 6, COUNTER, { joules: 45, error: 0.15, resolution: 0, blindSeconds: 0, hiddenWatts: 90 }],
  ['a counter between readings', 7.25, COUNTER, { joules: near(82.5), error: near(90 * 0.255), resolution: 1 }],
  ['a counter in the span of a step', 6.5, COUNTER, { joules: near(45 + (30 * 11.5) / 43), error: near(30 * 0.505) }],
  ['samples', 6.5, SAMPLED, { joules: 60, error: 10, resolution: 1, blindSeconds: 1, hiddenWatts: 90 }],
  ['samples at a reading', 6, SAMPLED, { resolution: 0 }],
  ['late samples', 6.5, { ...SAMPLED, lagSeconds: 1 }, { error: 80 * 1.5, blindSeconds: 2, hiddenWatts: 270 }],
  ['a mean', 6.5, { ...SAMPLED, averageSeconds: 2 }, { error: 85, resolution: 2, blindSeconds: 3 }],
  ['a figure that is held', 6.5, { ...SAMPLED, refreshSeconds: 3 }, { error: 85 * 2, resolution: 3, blindSeconds: 4 }],
  ['samples that have not come yet', 14, SAMPLED, { joules: 585, error: 180, resolution: 2, blindSeconds: 2 }],
  ['a counter that has not been read yet', 12.5, COUNTER, { joules: 450, error: near(90 * 0.505) }],
])('the tally of %s', (_, time, timing, expected) =>
  expect(tallyAt(time, timeline(STEP, timing))).toMatchObject(expected),
);

test('a part with no span yet is extrapolated, one that sleeps has no resolution, and parts add up', () => {
  const fresh = timeline([], SAMPLED, { frontier: 1, watts: 10 });
  expect(tallyAt(3, fresh)).toEqual({
    joules: 20,
    variance: 0,
    error: 20,
    resolution: 2,
    blindSeconds: 2,
    hiddenWatts: 30,
  });
  expect(tallyAt(1.5, timeline([0, 0, 0], SAMPLED))).toMatchObject({ resolution: 0, error: 0 });
  expect(tallyAt(1.5, timeline([0, 0, 0], COUNTER)).joules).toBe(0);
  expect(tallyAt(3, fresh, timeline(STEP, SAMPLED, { variance: 4 }))).toEqual({
    joules: 35,
    variance: 12,
    error: 22.5,
    resolution: 2,
    blindSeconds: 2,
    hiddenWatts: 60,
  });
  expect(markAt(3, [timeline([], SAMPLED, { frontier: Infinity })], HOST).tallies).toEqual({});
  // Two readings of a counter a millisecond apart may hold a whole step of it.
  expect(tallyAt(0.002, timeline([5000, 5000, 5000], COUNTER, { length: 0.001 })).hiddenWatts).toBeCloseTo(750);
});

test('a mark is improved while its spans are exact, later only for the better, and not at all once they are gone', () => {
  const joulesWith = (seconds, error) => {
    const mark = { at: 10, tallies: { cpu: { joules: -1, error } } };
    return refine(mark, [timeline(Array(seconds / 10).fill(2), COUNTER, { length: 10 })]).tallies.cpu.joules;
  };
  expect([joulesWith(70, 0), joulesWith(80, 0), joulesWith(80, 1), joulesWith(1810, 1), joulesWith(1820, 1)]).toEqual([
    20, -1, 20, 20, -1,
  ]);
  expect(refine({ at: 0, tallies: {} }, [timeline([1], COUNTER, { length: 100 })]).tallies).toEqual({});
});

test('the uncertainty joins the edges and the spans between, and is widest for work that may have been missed', () => {
  const sampled = [timeline(STEP, SAMPLED, { variance: 9 })];
  expect(use(2.5, 6.5, sampled)).toMatchObject({
    seconds: 4,
    joules: 47.5,
    uncertaintyJoules: near(Math.hypot(2.5, 10, 12)),
    sampling: { cpu: { resolution: 1 } },
  });
  expect([use(6.25, 6.75, sampled).uncertaintyJoules, use(6.25, 7.25, sampled).uncertaintyJoules < 90]).toEqual([
    45,
    true,
  ]);
  expect(use(1.4, 1.5, [timeline([10, 10, 10], COUNTER)]).uncertaintyJoules).toBeCloseTo(3);
  expect([1.2, 0.9].map((factor) => use(6.25, 6.75, sampled, NOTHING, factor).uncertaintyJoules)).toEqual([54, 45]);
  expect(use(5, 4, sampled)).toMatchObject({ seconds: 0, joules: 0 });
});

test('a gap or a model inside the work, or at either mark, is told', () => {
  const timelines = [timeline(STEP, COUNTER)];
  const flags = ({ complete, estimated }) => [complete, estimated];
  const at = (from, to) => [{ from, to }];
  expect(flags(use(2, 5, timelines, { gaps: at(3, 4), estimated: at(5, 6) }))).toEqual([false, false]);
  expect(flags(use(2, 5, timelines, { gaps: at(0, 2), estimated: at(4, 6) }))).toEqual([true, true]);
  const [good, bad] = [HOST, { complete: false, estimated: true }].map((host) => markAt(2, timelines, host));
  for (const marks of [
    [good, bad],
    [bad, good],
  ])
    expect(flags(useBetween(...marks, timelines, NOTHING))).toEqual([false, true]);
});

test('a working sensor is awaited until it has passed the end, and a coarse counter for one span more', () => {
  const coarse = { ...COUNTER, refreshSeconds: 0.1 };
  const awaited = (end, timing, more) => use(0, end, [timeline([9, 9, 9], timing, more)]).awaited;
  expect([awaited(3.001, COUNTER), awaited(3.01, COUNTER), awaited(9, COUNTER, { watts: undefined })]).toEqual([
    [],
    ['cpu'],
    [],
  ]);
  expect([
    awaited(2, coarse),
    awaited(2.5, coarse),
    awaited(2.5, coarse, { frontier: 4 }),
    awaited(2.5, { ...coarse, isCounter: false }),
  ]).toEqual([[], ['cpu'], [], []]);
});
