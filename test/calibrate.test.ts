import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fitModel } from '../src/calibrate/fit.js';
import { wattsAt } from '../src/readers/model/curve.js';
import { readText, scratch } from './support/files.js';
import { steadyHost } from './support/hardware.js';
import { expectWithin, near } from './support/in-process.js';
import { flags, powerexp, read } from './support/powerexp.js';
import { standIn } from './support/stand-ins.js';

async function calibrate(settings) {
  const output = `${scratch()}/model.json`;
  return { output, ...(await powerexp(['calibrate', ...flags({ output, name: 'box', ...settings })])) };
}

test('a known curve of the real CPU load is recovered, and --model loads it', async () => {
  const curve = [20, 60, -25];
  const { output, status, stdout, stderr } = await calibrate({
    readers: 'command',
    'command.argv': standIn('meter', { curve }).path,
    steps: 7,
    'step-duration': '2s',
  });
  expect([status, stderr]).toEqual([0, expect.stringContaining('step 7 of 7')]);
  expect(stdout).toContain('Error on the steps left out');
  const { format_version, box } = JSON.parse(readText(output));
  expect(format_version).toBe(1);
  const fitted = [Number(box.polynomial.intercept), ...box.polynomial.coefficients];
  for (const load of [0.25, 0.5, 0.75, 1]) expectWithin(wattsAt(fitted, load), wattsAt(curve, load), 0.07);
  expect(box.calibration.held_out_error.mean_ratio).toBeLessThan(0.07);
  const { host } = await read({ readers: 'model', model: output });
  expect(host).toMatchObject({ estimated: true, basis: ['model'], coverage: 'system' });
  expect(host.power_watts).toBeGreaterThan(15);
});

test('the error is that of the steps left out of the fit', () => {
  const steps = [0, 1, 2, 3, 4, 5, 6].map((index) => ({
    utilisation: index / 6,
    watts: 10 + 6 * index + (index === 2 ? 4 : 0),
  }));
  const { curve, error } = fitModel(steps);
  expect([wattsAt(curve, 0), wattsAt(curve, 1)]).toEqual([near(10), near(46)]);
  expect(error).toMatchObject({ max_watts: near(4), mean_watts: near(2) });
});

test('an estimate, and a meter that ignores the load, are refused', async () => {
  for (const [settings, message] of [
    [{ readers: 'estimate' }, 'is an estimate'],
    [steadyHost(), 'does not follow the load'],
  ]) {
    const { output, status, stderr } = await calibrate({ ...settings, steps: 5, 'step-duration': '400ms' });
    expect([status, stderr, existsSync(output)]).toEqual([1, expect.stringContaining(message), false]);
  }
});
