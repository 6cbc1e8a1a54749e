import { expect, test } from 'vitest';
import { fitModel } from '../src/tools/calibrate/fit.js';
import { wattsAt } from '../src/readers/model/curve.js';
import { near } from './support/in-process.js';

test('the error is that of the steps left out of the fit', () => {
  const steps = [0, 1, 2, 3, 4, 5, 6].map((index) => ({
    utilisation: index / 6,
    watts: 10 + 6 * index + (index === 2 ? 4 : 0),
  }));
  const { curve, error } = fitModel(steps);
  expect([wattsAt(curve, 0), wattsAt(curve, 1)]).toEqual([near(10), near(46)]);
  expect(error).toMatchObject({ max_watts: near(4), mean_watts: near(2) });
});
