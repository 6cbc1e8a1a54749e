import fc from 'fast-check';
import { expect, test } from 'vitest';
import { counterJoules } from '../../src/energy/counter.js';
import { integrate, UNHEARD } from '../../src/energy/integrate.js';
import { expectWithin } from '../support/in-process.js';

const AMD_RANGE = 65_532_610_987;
const step = (changes) =>
  counterJoules({
    previous: 0,
    current: 0,
    range: AMD_RANGE,
    seconds: 5,
    maxWatts: 2500,
    peakWatts: 100,
    afterGap: false,
    ...changes,
  });

test.each([
  ["a wrap uses the zone's own range", { previous: AMD_RANGE - 200e6, current: 300e6 }, 500],
  ['a decrease with no range is unknown', { previous: 9e6, current: 1e6, range: undefined }, 'unknown'],
  ['a reset is no wrap', { previous: 30e9, current: 1e6 }, 'implausible'],
  ['nor is a reset near the end of the range', { previous: AMD_RANGE - 8e9, current: 1e6 }, 'implausible'],
  ['an underflow is refused', { current: 1.8e19 }, 'implausible'],
  ['a gap in which it may have wrapped is unknown', { current: 9e9, seconds: 900, afterGap: true }, 'unknown'],
  ['a short gap loses nothing', { current: 3e9, seconds: 30, afterGap: true }, 3000],
])('%s', (_, changes, expected) => expect(step(changes)).toBe(expected));

test('over any number of wraps the energy is the truth', () => {
  const steps = fc.array(fc.tuple(fc.integer({ min: 0, max: 400 }), fc.integer({ min: 1, max: 20 })), {
    minLength: 1,
    maxLength: 200,
    size: 'max',
  });
  fc.assert(
    fc.property(fc.constantFrom(AMD_RANGE, 262_143_328_850), fc.nat(65_000), steps, (range, startJoules, loads) => {
      let state = UNHEARD;
      const sensor = { device: 'package-0', domain: 'package', maxWatts: 2500 };
      let [now, joules] = [0, 0];
      for (const [watts, seconds] of [[0, 0], ...loads]) {
        [now, joules] = [now + seconds, joules + watts * seconds];
        const reading = { kind: 'counter', sensor, microjoules: ((startJoules + joules) * 1e6) % range, range };
        [state] = integrate(state, reading, { now, periodSeconds: 20, windowSeconds: 1 });
      }
      expectWithin(state.joules, joules, 1e-9);
    }),
  );
});

test('whatever a sensor says, its counter never falls and its watts are never negative', () => {
  const sensor = { device: 'd', domain: 'd', maxWatts: 2500 };
  const figure = fc.oneof(fc.double(), fc.nat(1e9));
  const reading = fc.record({
    kind: fc.constantFrom('counter', 'power', 'energy', 'dormant'),
    microjoules: figure,
    range: fc.constantFrom(undefined, 1e9),
    watts: figure,
    joules: figure,
    seconds: figure,
  });
  fc.assert(
    fc.property(fc.array(fc.tuple(reading, fc.nat(30)), { minLength: 1 }), (readings) => {
      let state = UNHEARD;
      let now = 0;
      for (const [fields, seconds] of readings) {
        const before = state.joules;
        [state] = integrate(
          state,
          { ...fields, sensor },
          { now: (now += seconds), periodSeconds: 5, windowSeconds: 1 },
        );
        expect(state.joules >= before && Number.isFinite(state.joules)).toBe(true);
        expect(state.watts ?? 0).toBeGreaterThanOrEqual(0);
      }
    }),
    { numRuns: 2000 },
  );
});
