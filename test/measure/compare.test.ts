import { expect, test } from 'vitest';
import { fixture, readText, saved, savedForms } from '../support/files.js';
import { near } from '../support/in-process.js';
import { powerexp } from '../support/powerexp.js';

const STORED = fixture('result-v1.json');

function resultWith(joules, more = {}, ofRun = {}) {
  const stored = JSON.parse(readText(STORED));
  const runs = joules.map((energy_joules) => ({ ...stored.runs[1], energy_joules, ...ofRun }));
  return saved(JSON.stringify({ ...stored, runs, ...more }));
}

const compare = (...args) => powerexp(['compare', ...args]);

test("the difference is judged by Welch's test", async () => {
  const { stdout } = await compare('--format=json', resultWith([1, 2, 3, 4, 5]), resultWith([3, 4, 5, 6, 7]));
  // t is 2 with eight degrees of freedom.
  expect(JSON.parse(stdout).rows[0]).toMatchObject({ difference: 2, p_value: near(0.0805, 4), significant: false });
});

test.for([
  ['a clear rise', [120, 121, 119], [], 3],
  ['a rise below the threshold', [120, 121, 119], ['--threshold', 25], 0],
  ['noise', [90, 115, 101], [], 0],
  ['a fall', [80, 81, 79], [], 0],
  ['a rise in one run', [120], [], 4],
])('--fail-on-regression with %s', async ([, joules, more, status]) => {
  expect(await compare('--fail-on-regression', ...more, resultWith([100, 101, 99]), resultWith(joules))).toMatchObject({
    status,
  });
});

test.for([
  ['a rise beyond it', [150, 151, 149], { uncertainty_joules: 10 }, [], 3],
  ['a rise inside it', [110, 111, 109], { uncertainty_joules: 10 }, [], 4],
  [
    'short runs whose whole range is below the threshold',
    [101, 102, 100],
    { uncertainty_joules: 10, too_short: true },
    ['--threshold', 20],
    0,
  ],
  ['short runs that could hide a rise', [100, 101, 99], { uncertainty_joules: 10, too_short: true }, [], 4],
])('the uncertainty decides %s', async ([, joules, ofRun, more, status]) => {
  const files = [[100, 101, 99], joules].map((each) => resultWith(each, {}, ofRun));
  expect(await compare('--fail-on-regression', ...more, ...files)).toMatchObject({ status });
});

test('Markdown carries the warning that machines and meters differ', async () => {
  const other = resultWith([1, 2], {
    machine: { hostname: 'a|b', cpu: 'Other', cpus: 1 },
    meters: { basis: ['rapl'], coverage: 'components' },
  });
  const { stdout, stderr } = await compare('--markdown', STORED, other);
  expect(stdout).toMatch(/^\| Quantity \|[^]*Warning: the machines differ.*a\\\|b[^]*meters differ/);
  expect(stderr).toContain('machines differ');
});

test('a stored result opens however it was saved', async () => {
  const clean = await compare(STORED, STORED);
  expect(clean).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('too short'),
    stdout: expect.stringContaining('Energy'),
  });
  for (const bytes of Object.values(savedForms(readText(STORED))))
    expect(await compare(STORED, saved(bytes))).toEqual(clean);
});

test('what is not a result is refused with the cause', async () => {
  for (const [path, message] of [
    [saved('{'), 'not valid JSON'],
    [saved('[]'), 'not a result'],
    [resultWith([1], { format_version: 2 }), 'upgrade powerexp'],
    [resultWith([-1]), 'not negative'],
  ])
    expect(await compare(STORED, path)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});
