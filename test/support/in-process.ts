import fc from 'fast-check';
import { expect } from 'vitest';
import { parseSettings } from '../../src/config/load.js';
import { loadCapture } from '../../src/readers/replay.js';
import { replayAtOnce } from '../../src/monitor/replayed.js';
import { reportOf } from '../../src/monitor/json.js';

export function settingsOf(given = {}) {
  return parseSettings(new Map(Object.entries(given).map(([key, value]) => [key, { value, origin: key }])));
}

export function memoryLog() {
  const lines = [];
  const keep = (_, message) => void lines.push(message);
  return { lines, debug: () => undefined, info: keep, warn: keep, error: keep };
}

/** What `powerexp read --replay` reports. */
export const replayed = (path) => reportOf(replayAtOnce(loadCapture(path, 1), settingsOf(), memoryLog()), undefined);

/** Cuts a text at arbitrary places. */
export const chunksOf = (text) =>
  fc
    .array(fc.nat(text.length), { maxLength: 60, size: 'max' })
    .map((cuts) => [0, ...cuts.sort((a, b) => a - b)].map((from, index) => text.slice(from, cuts[index])));

export function expectWithin(actual, expected, share) {
  expect(Math.abs(actual - expected), `${actual} within ${share * 100}% of ${expected}`).toBeLessThanOrEqual(
    Math.abs(expected) * share,
  );
}

export const near = (value, digits = 6) => expect.closeTo(value, digits);

/** A seeded stream of numbers from 0 to 1. */
export function seededRandom(seed) {
  let state = seed;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}
