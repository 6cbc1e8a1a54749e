import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseBoundedJson } from '../src/system/json.js';
import { printable } from '../src/system/text.js';
import { wordsOf } from '../src/tools/measure/sweep.js';
import { textDecoder } from '../src/readers/command/rows.js';
import { parseDuration } from '../src/setting-types/types.js';
import { formatEnergy } from '../src/system/format.js';
import { parseJson } from '../src/system/user-files.js';
import { readYamlFile } from '../src/system/yaml-file.js';
import { readText, ROOT, saved, scratch } from './support/files.js';
import { steadyHost } from './support/hardware.js';
import { settingsOf } from './support/in-process.js';
import { testWith } from './support/needs.js';
import { daemon, flags, POWEREXP, powerexp } from './support/powerexp.js';
import { exec, start, succeed } from './support/processes.js';

test('durations add their parts', () => {
  fc.assert(
    fc.property(fc.nat(99), fc.nat(99), fc.nat(99), fc.constantFrom('', ' '), (days, minutes, seconds, gap) => {
      expect(parseDuration(`${days}d${gap}${minutes}${gap}MIN${gap}${seconds}s`)).toBe(
        86_400 * days + 60 * minutes + seconds,
      );
    }),
  );
  expect(['5', '1m30', 's', '', '-1s', '1,500s', '2 parsecs'].map(parseDuration)).toEqual(Array(7).fill(undefined));
});

test.each([
  [{ 'cpu-idle-baseline': '1,250' }, /thousands or a decimal/],
  [{ pue: '1,250' }, /thousands or a decimal/],
  [{ assign: '['.repeat(10_000) }, /nested more than 64/],
  [{ addr: '70000' }, /host:port/],
])('%j is refused', (given, message) => {
  expect(() => settingsOf(given)).toThrow(message);
});

test('deep or circular files are refused, and brackets in text are not depth', () => {
  expect(() => parseJson('['.repeat(2e7), 'file')).toThrow(/nested more than 64/);
  expect(parseJson(JSON.stringify([`\\"${'['.repeat(100)}`]), 'file')).toHaveLength(1);
  for (const text of [`a: ${'['.repeat(1e5)}`, `a:\n ${'- '.repeat(1e5)}1`, 'a: &x [*x]'])
    expect(() => readYamlFile(saved(text), 'file')).toThrow(/nested more than 64/);
  expect(() => readYamlFile(saved('a: 1\nb: 2\na: 3\n'), 'file')).toThrow(/"a" comes again at line 3/);
});

test.each([
  ['12,5\n', true, 12.5],
  ['12,5 W\n', true, 12.5],
  ['12,5 230,1\n', false, 12.5],
  ['watts\n12,5\n', false, 12.5],
  ['watts,volts\n12,5\n', true, 12],
  ['12,5\n', false, 12],
])("a meter's %j, with one column asked for: %s, is %d W", (text, hasOneColumn, watts) => {
  expect(textDecoder(hasOneColumn).push(text)[0]('1')).toBe(watts);
});

test('a command typed as one text is split as a shell would, and never needs one', () => {
  expect(wordsOf(`grep -e 'a | b' "c d"`)).toEqual(['grep', '-e', 'a | b', 'c d']);
  expect(wordsOf(String.raw`node C:\a\b.js "C:\my files\" 'x\y'`, '\\')).toEqual([
    'node',
    'C:\\a\\b.js',
    'C:\\my files\\',
    'x\\y',
  ]);
  for (const text of ['a | b', 'a >b', 'echo $HOME']) expect(() => wordsOf(text)).toThrow(/needs a shell/);
});

test('a negative price earns a credit, and no counter falls', async () => {
  const exporter = await daemon({ ...steadyHost(), 'price-per-kwh': saved('-0,05') });
  await expect.poll(() => exporter.value('credit_total')).toBeGreaterThan(0);
  expect(await exporter.value('cost_total')).toBe(0);
});

test('the help fits one screen, and its flags exist', async () => {
  const [{ stdout }, all] = await Promise.all([powerexp(['--help']), powerexp(['--help-all'])]);
  expect(stdout.split('\n').length).toBeLessThanOrEqual(24);
  expect(stdout.split('\n').filter(({ length }) => length > 80)).toEqual([]);
  expect(stdout.match(/(?<=^ {2})--[\w-]+/gm).filter((flag) => !all.stdout.includes(flag))).toEqual([]);
});

test.each(['--help', 'calibrate --help', 'man', 'read --readers nonsense'])(
  '%s survives a reader that has left',
  async (words) => {
    const { child, done } = start([...POWEREXP, ...words.split(' ')]);
    const isMistake = words.includes('nonsense');
    child[isMistake ? 'stderr' : 'stdout'].destroy();
    expect(await done).toMatchObject({ status: isMistake ? 2 : 0, stderr: '' });
  },
);

test('a column has one unit, and gives a crumb no digits', () => {
  expect([7.2e6, 36_000, 36, 0].map((joules) => formatEnergy(joules, 7.2e6))).toEqual([
    '2.00 kWh',
    '0.010 kWh',
    '<0.001 kWh',
    '0.00 kWh',
  ]);
  expect(formatEnergy(0.0005)).toBe('0.000500 J');
});

testWith('bash')('bash completes commands, flags and choices', async () => {
  const script = saved((await powerexp(['completion', 'bash'])).stdout);
  const complete = (...words) =>
    succeed([
      'bash',
      '-c',
      '. "$0"; COMP_WORDS=(powerexp "$@"); COMP_CWORD=$#; _powerexp; printf %s "${COMPREPLY[*]}"',
      script,
      ...words,
    ]);
  expect(
    await Promise.all([complete('re'), complete('service', 'install', '--dry'), complete('report', '--by', 'w')]),
  ).toEqual(['read report', '--dry-run', 'week workload']);
});

testWith('man')('the manual page renders without a warning', async () => {
  expect(await exec(['man', '--warnings', '-l', `${ROOT}/dist/powerexp.1`])).toMatchObject({
    stdout: expect.stringContaining('--redfish.url'),
    stderr: expect.not.stringMatching(/warning: (?!.*(break|adjust))/),
  });
});

test("watch takes Joular Core's short flags", async () => {
  const csv = join(scratch(), 'log.csv');
  const { stdout } = await powerexp([
    'watch',
    ...flags({ ...steadyHost(), interval: '100ms' }),
    '-s',
    '-c',
    'CPU',
    '-f',
    csv,
    '-o',
    '--count',
    '4',
  ]);
  expect([stdout, readText(csv)]).toEqual(['', expect.stringMatching(/^Timestamp,CPU Power \(W\)\n\d+,40.00\n$/)]);
});

test('measure compares commands, prepares each run unmeasured, and times the sections that they mark', async () => {
  const [json, log] = [join(scratch(), 'result.json'), join(scratch(), 'log')];
  const marked = `sh -c 'sleep 0.2; echo begin load >>"$POWEREXP_SECTIONS"; sleep 0.6; echo end load >>"$POWEREXP_SECTIONS"'`;
  const prepare = `sh -c 'echo x >>${log}; sleep 0.5'`;
  await powerexp(['measure', ...flags({ ...steadyHost(), json, prepare }), marked, 'sleep 0.1']);
  const [first, second] = JSON.parse(readText(json)).runs;
  const { energy_joules, duration_seconds } = first.sections.load;
  expect(energy_joules / duration_seconds).toBeCloseTo(40, 0);
  expect(duration_seconds).toBeLessThan(first.duration_seconds);
  expect([second.parameters, second.sections, readText(log)]).toEqual([{ command: 'sleep 0.1' }, {}, 'x\nx\n']);
});

test('a name cannot turn its line round, and JSON of millions of objects is refused before it is parsed', () => {
  expect(printable('a\u202eb\u2066c')).toBe('a\ufffdb\ufffdc');
  expect(() => parseBoundedJson(`[${'{},'.repeat(600_000)}{}]`)).toThrow(/more than 500000/);
});
