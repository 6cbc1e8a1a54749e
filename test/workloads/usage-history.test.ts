import { expect, test } from 'vitest';
import { UsageHistory } from '../../src/workloads/usage-history.js';
import { near } from '../support/in-process.js';

/** One user keeps one of four CPUs busy. */
function usageOf(user, from, to) {
  const seconds = to - from;
  const pools = new Map([['cpu', { seconds: new Map([[user, seconds]]), totalSeconds: seconds }]]);
  return { from, to, times: { busy: seconds, total: 4 * seconds }, workloads: pools, targets: pools };
}

/** A scan each second, and each second has a user of its own. */
function historyOf(scans, afterEach = (history, second) => [history, second]) {
  const history = new UsageHistory();
  for (let second = 0; second < scans; second++) {
    history.add(usageOf(second, second, second + 1));
    afterEach(history, second);
  }
  return history;
}
const usersAt = (history, second) => [...history.shares('workloads', 'cpu', { from: second, to: second + 1 }).keys()];

test('64 scans are kept apart, and one more joins two of them', () => {
  expect(usersAt(historyOf(64), 0)).toEqual([0]);
  expect([0, 1, 2].map((second) => usersAt(historyOf(65), second))).toEqual([[0, 1], [0, 1], [2]]);
});

test('old scans are joined evenly and lose nothing, and the latest stay exact', () => {
  const history = historyOf(500);
  const whole = { from: 0, to: 500 };
  for (const consumers of ['workloads', 'targets'])
    expect([...history.shares(consumers, 'cpu', whole).values()]).toEqual(Array(500).fill(near(1 / 500)));
  expect(history.loadIn(whole)).toEqual({ share: near(0.25), cpus: near(1) });
  const joined = Array.from({ length: 500 }, (_, second) => usersAt(history, second).length);
  expect(Math.max(...joined)).toBeLessThanOrEqual(16);
  expect(joined.slice(-16)).toEqual(Array(16).fill(1));
});

test('joined scans remember the idle energy that was taken for them', () => {
  const history = historyOf(200, (kept, second) => kept.takeIdle({ from: second, to: second + 1, joules: 4 }, 10));
  expect(history.takeIdle({ from: 0, to: 200, joules: 1e6 }, 10)).toBeCloseTo(200 * 6);
});

test('the idle part of a span is at most its energy, and at most the baseline over its own seconds', () => {
  expect(historyOf(3).takeIdle({ from: 0, to: 3, joules: 25 }, 10)).toBeCloseTo(25);
  expect(historyOf(3).takeIdle({ from: 0.75, to: 1, joules: 100 }, 10)).toBeCloseTo(2.5);
});

test('the load of a window weighs each scan by its overlap, and is unknown where no scan is kept', () => {
  const history = new UsageHistory();
  history.add(usageOf('a', 0, 4));
  history.add({ ...usageOf('a', 4, 6), times: { busy: 8, total: 8 } });
  expect(history.loadIn({ from: 3, to: 6 })).toEqual({ share: near(9 / 12), cpus: near(3) });
  history.forgetBefore(5);
  expect(history.loadIn({ from: 0, to: 4 })).toBeUndefined();
});
