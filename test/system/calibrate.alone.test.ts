import { expect, test } from 'vitest';
import { wattsAt } from '../../src/readers/model/curve.js';
import { calibrate } from '../support/calibrate.js';
import { readText } from '../support/files.js';
import { expectWithin } from '../support/in-process.js';
import { read } from '../support/powerexp.js';
import { standIn } from '../support/stand-ins.js';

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
