import { expect, test } from 'vitest';
import { parsePerf } from '../../src/tools/measure/perf.js';
import { resultOf } from '../../src/tools/measure/result.js';
import { sweepRows } from '../../src/tools/measure/summary.js';
import { readText, saved, scratch } from '../support/files.js';
import { nvidiaSmi } from '../support/gpus.js';
import { testWith } from '../support/needs.js';
import { steadyHost } from '../support/hardware.js';
import { near } from '../support/in-process.js';
import { measure } from '../support/measure.js';
import { flags, POWEREXP, powerexp } from '../support/powerexp.js';
import { isAlive, start, until } from '../support/processes.js';
import { standIn } from '../support/stand-ins.js';

test('stdin, stdout and the exit status pass through', async () => {
  expect(await measure(steadyHost(), ['sh', '-c', 'cat; exit 7'], { input: 'through' })).toMatchObject({
    status: 7,
    stdout: 'through',
  });
  expect(await measure(steadyHost(), ['no-such-program'])).toMatchObject({ status: 127 });
  expect(await measure(steadyHost(), ['echo', '--runs', '$HOME', '-addr'])).toMatchObject({
    stdout: '--runs $HOME -addr\n',
  });
});

test('an estimate and a run that is too short are said to be so', async () => {
  const { stderr, result } = await measure({ readers: 'estimate' }, ['true']);
  expect(result).toMatchObject({ estimated: true, runs: [{ too_short: true }] });
  expect(stderr).toMatch(/estimated by[^]*too short/);
});

test('a signal reaches the command, and the finished runs are kept', async () => {
  const [json, pids] = [`${scratch()}/result.json`, saved('')];
  const running = start([
    ...POWEREXP,
    'measure',
    ...flags({ ...steadyHost(), runs: 50, json }),
    '--',
    'sh',
    '-c',
    'echo $$ >>"$0"; exec sleep 0.6',
    pids,
  ]);
  const third = await until(() => readText(pids).split('\n')[2]);
  expect(await running.stop()).toMatchObject({ status: 143 });
  expect(isAlive(third)).toBe(false);
  expect(JSON.parse(readText(json))).toMatchObject({ interrupted: true, variants: [{ runs: 2 }] });
});

test('a sweep, with warm-up, settling, samples and a report', async () => {
  const [log, samples, html] = [saved(''), `${scratch()}/samples.csv`, `${scratch()}/report.html`];
  const { result, stderr } = await measure(
    {
      ...steadyHost(),
      interval: '20ms',
      sweep: 't=0.4,0.2',
      runs: 2,
      warmup: 1,
      settle: true,
      'cpu-idle-baseline': 40,
      samples,
      html,
    },
    ['sh', '-c', 'echo {t} >>"$0"; sleep {t} # <script>', log],
  );
  expect(readText(log)).toBe('0.4\n0.4\n0.4\n0.2\n0.2\n0.2\n');
  expect(result.variants).toMatchObject([
    { parameters: { t: '0.4' }, runs: 2, mean_watts: { mean: near(40, 0) } },
    { parameters: { t: '0.2' }, runs: 2 },
  ]);
  expect(stderr).toMatch(/t=0.4 run 2 of 2[^]*t=0.2 .*±/);
  const winners = (joules, more = {}) => {
    const runs = result.runs.map((run, index) => ({
      ...run,
      too_short: false,
      uncertainty_joules: 0,
      energy_joules: joules[index],
      ...more,
    }));
    return sweepRows({ ...result, runs }).map((row) => row[5].includes('least energy'));
  };
  expect(winners([16, 16.1, 8, 8.1])).toEqual([false, false, true]);
  expect([winners([16, 8, 15, 7]), winners([16, 16.1, 8, 8.1], { uncertainty_joules: 6 })].flat()).not.toContain(true);
  expect(readText(samples)).toMatch(/^run,sweep,seconds,total_watts,cpu_watts.*\n1,t=0.4,0.0000,40.000,40.000,,,,\n/);
  expect(readText(html)).toMatch(/<path stroke="#\w+" d="M[\d. ]+L/);
  expect(readText(html)).not.toMatch(/<script|https?:/);
});

test('limits pass with 0 and fail with 3', async () => {
  const statusOf = async (limit) => (await measure({ ...steadyHost(), ...limit }, ['sleep', 3])).status;
  // So long that readings which come late on a busy machine do not make the run too short.
  const limits = [{ 'max-watts': 45 }, { 'max-watts': 35 }, { 'max-joules': 50 }];
  expect(await Promise.all(limits.map(statusOf))).toEqual([0, 3, 3]);
});

test('a limit inside the confidence interval is undecided', () => {
  const runs = [9, 10, 11].map((joules) => ({
    parameters: {},
    counted: true,
    complete: true,
    energy_joules: joules,
    duration_seconds: 1,
    mean_watts: joules,
    component_joules: {},
  }));
  const variant = (maxJoules) =>
    resultOf(runs, { report: { host: {}, sensors: [] }, limits: { maxJoules } }).variants[0];
  // Student's t for two degrees of freedom is 4.303.
  expect(variant(0).energy_joules.interval).toEqual([
    near(10 - 4.303 / Math.sqrt(3), 2),
    near(10 + 4.303 / Math.sqrt(3), 2),
  ]);
  const verdicts = (limits) => limits.map((limit) => variant(limit).limits[0].verdict);
  expect(verdicts([7, 12, 13])).toEqual(['fail', 'undecided', 'pass']);
  for (const run of runs) run.uncertainty_joules = 2;
  expect(verdicts([5, 7, 13, 15])).toEqual(['fail', 'undecided', 'undecided', 'pass']);
});

test('a mistake is reported before the command runs', async () => {
  for (const [settings, message] of [
    [{ html: '/no/such/folder/report.html' }, 'cannot write'],
    [{ sweep: 'n=1,2' }, 'holds no {n}'],
    [{ runs: 0 }, 'whole number'],
  ])
    expect(await measure(settings, ['echo', 'ran'])).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
});

test("a command's own option without -- gets the fix", async () => {
  expect(await powerexp(['measure', 'ls', '-l'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('put -- before'),
  });
});

test('--perf adds counts where perf works, and says why not elsewhere', async () => {
  const counts =
    '1200,,cpu_core/instructions/,1,100.00\n300,,cpu_atom/instructions/,1,100.00\n900,,cycles:u,1,100.00\n';
  const perf = standIn('perf', { counts });
  const settings = { ...steadyHost(), perf: true, 'path.perf': perf.path };
  expect(await measure(settings, ['echo', 'ran'])).toMatchObject({
    stdout: 'ran\n',
    result: { runs: [{ instructions: 1500, cycles: 900 }] },
  });
  perf.set({ counts: '<not supported>,,instructions,0,100.00\n' });
  expect(await measure(settings, ['true'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('no performance counters'),
  });
  expect(parsePerf('')).toEqual({ instructions: null, cycles: null });
});

testWith('linux')("powerexp's own programs are not charged to the command", async () => {
  const { result } = await measure(nvidiaSmi([300]).settings, ['sleep', 2.5]);
  expect(result.runs[0].cpu_seconds).toBeLessThan(0.03);
});

test('a short run passes a limit that is far above its whole range, and the uncertainty is printed', async () => {
  const settings = { readers: 'power-file', 'power-file': saved('40\n'), interval: '500ms' };
  const outcome = await measure({ ...settings, 'max-joules': 500 }, ['sleep', 1.2]);
  expect(outcome).toMatchObject({ status: 0, result: { runs: [{ too_short: true }] } });
  expect(outcome.stderr).toMatch(/Sampling +± [\d.]+ J[^]*until it takes [\d.]+ s or more/);
});

test('section marks that were not flushed get a hint', async () => {
  const { stderr } = await measure(steadyHost(), ['sh', '-c', 'printf "begin a\\nend a\\n" >>"$POWEREXP_SECTIONS"']);
  expect(stderr).toContain('flush the file');
});
