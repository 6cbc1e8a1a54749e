import { expect, test } from 'vitest';
import { EARLIEST_DATE, WallClock } from '../../src/store/wall-clock.js';

const [START, DAY] = [1.7e9, 86_400];

/** A clock that is first seen at second 100. `step` moves it at a later second, and gives what that is taken for. */
function clockAt(unix) {
  const clock = new WallClock(100, unix, 0);
  const step = (now, seconds, sleeps = 0) => clock.follow(now, now + clock.offset + seconds, sleeps).kind;
  return { clock, step };
}

test('a step counts from 30 s on, in either direction', () => {
  expect([29, -29, 30, -30].map((seconds) => clockAt(START).step(200, seconds))).toEqual([
    'none',
    'none',
    'corrected',
    'corrected',
  ]);
});

test('after a week without a step the dates are final, unless they are impossible', () => {
  const ages = [7 * DAY - 1, 7 * DAY];
  expect(ages.map((age) => clockAt(START).clock.isProvisional(100 + age))).toEqual([true, false]);
  expect(ages.map((age) => clockAt(START).step(100 + age, -60))).toEqual(['corrected', 'new']);
  expect(clockAt(0).clock.isProvisional(100 + 8 * DAY)).toBe(true);
  expect(clockAt(0).step(100 + 8 * DAY, START)).toBe('corrected');
  expect([-1, 0].map((by) => clockAt(EARLIEST_DATE + by).clock.isImpossible(100))).toEqual([true, false]);
});

test('a suspend explains a step forward, but neither a step back nor a step out of 1970', () => {
  expect([clockAt(START).step(200, 60, 1), clockAt(START).step(200, -60, 1), clockAt(0).step(200, START, 1)]).toEqual([
    'none',
    'corrected',
    'corrected',
  ]);
});

test('only a leap of more than an hour, or a start more than a day after the last row, holds back the ageing of rows', () => {
  const mayAgeAfter = (seconds) => {
    const { clock, step } = clockAt(START);
    step(200, seconds);
    return [200, 199 + DAY, 200 + DAY].map((now) => clock.mayAgeRows(now));
  };
  expect([3600, 3601].map(mayAgeAfter)).toEqual([
    [true, true, true],
    [false, false, true],
  ]);
  const mayAgeWith = (latestRow) => {
    const { clock } = clockAt(START);
    clock.compareWith(latestRow, 100);
    return clock.mayAgeRows(100);
  };
  expect([undefined, START - DAY, START - DAY - 1].map(mayAgeWith)).toEqual([true, true, false]);
});
