import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sum } from '../../src/system/values.js';
import { reportTrace } from '../../src/tools/trace/report.js';
import { fixture, readText, saved, savedForms } from '../support/files.js';
import { near } from '../support/in-process.js';
import { powerexp } from '../support/powerexp.js';

const TRACE = fixture('trace.txt');
const MODEL = ['--energy-model', fixture('energy-model.yaml')];
const run = (...args) => powerexp(['trace', 'report', ...args]);
const json = async (...args) => JSON.parse((await run('--format=json', ...args)).stdout);

test('tasks, CPUs, wakers and modelled energy', async () => {
  expect(await json(TRACE, ...MODEL)).toMatchObject({
    format_version: 1,
    duration_seconds: 1,
    energy: { unit: 'joules', source: 'model', tasks: near(0.324), idle: near(0.8 * 0.015 + 0.7 * 0.01) },
    tasks: [
      {
        pid: 10,
        name: 'worker',
        names: ['sh', 'worker'],
        runtime_seconds: 0.4,
        duty_cycle: near(0.4),
        period_seconds: 0.4,
        wakeups: 1,
        migrations: 1,
        cluster_seconds: { little: 0.1, big: 0.3 },
        energy: near(0.012 + 0.3),
      },
      { pid: 20, name: 'kworker/u4:1-x y', runtime_seconds: 0.1 },
    ],
    cpus: [
      { busy_seconds: 0.2, idle_state_seconds: { 0: 0.8 }, frequency_seconds: { 1_000_000: 1 } },
      { busy_seconds: 0.3, idle_state_seconds: { 1: 0.7 } },
    ],
    wakers: [{ pid: 20, woken_pid: 10, wakeups: 1 }],
  });
  expect((await run(TRACE, ...MODEL)).stdout).toMatch(/10 +worker +400.000 ms +40.0% .*0.312 J +big 75%, little 25%/);
});

test('a trace reads the same however it was saved, gzipped or piped', async () => {
  const text = readText(TRACE);
  const { tasks } = await json(TRACE);
  for (const bytes of [...Object.values(savedForms(text)), gzipSync(text)])
    expect(await json(saved(bytes))).toMatchObject({ tasks, input: { unreadable_lines: 0 } });
  expect(JSON.parse((await powerexp(['trace', 'report', '--format=json', '-'], { input: text })).stdout).tasks).toEqual(
    tasks,
  );
});

test('a cut line is counted, a late line is put in order, and a strange frequency is named', async () => {
  const lines = readText(TRACE).replace('state=2000000', 'state=1700000').trimEnd().split('\n');
  lines.push(...lines.splice(13, 1), lines[6].slice(0, 110));
  const { stdout, stderr } = await run(saved(lines.join('\n')), '--format=json', ...MODEL);
  expect(JSON.parse(stdout)).toMatchObject({
    tasks: [{ runtime_seconds: 0.4, energy: near(0.012) }, {}],
    input: { unreadable_lines: 1, out_of_order_events: 1 },
  });
  expect(stderr).toMatch(/1 of 19 lines could not be read[^]*big ran for 300.000 ms at 1700 MHz/);
});

test('abstract units are never called joules', async () => {
  const { stdout } = await run(TRACE, '--energy-model', saved(readText(MODEL[1]).replace('power_unit: mW', '')));
  expect(stdout).toContain('abstract, not joules');
  expect(stdout).not.toMatch(/\d J/);
});

test('recorded power above idle goes to what ran', async () => {
  const marks = [
    [0, 0],
    [0.2, 6],
    [0.4, 8],
    [0.7, 23],
    [1, 26],
  ].map(
    ([time, joules]) =>
      `powerexp-9 [000] ${(100 + time).toFixed(6)}: tracing_mark_write: powerexp_energy: joules=${joules.toFixed(6)} estimated=0\n`,
  );
  expect(await json(saved(readText(TRACE) + marks.join('')), ...MODEL)).toMatchObject({
    energy: { source: 'recorded', estimated: false, total: near(26), idle: near(10) },
    tasks: [{ energy: near(2 + 12) }, { energy: near(2) }],
  });
});

test('perfetto gets slices and counters', async () => {
  const { traceEvents } = JSON.parse((await run(TRACE, '--format=perfetto')).stdout);
  expect(traceEvents.filter(({ ph }) => ph === 'X').map(({ name, ts, dur }) => [name, ts, dur])).toEqual([
    ['worker', 0, 1e5],
    ['kworker/u4:1-x y', 1e5, 1e5],
    ['worker', 4e5, 3e5],
  ]);
  expect(traceEvents).toContainEqual(expect.objectContaining({ ph: 'C', args: { value: 2e6 } }));
});

test.for([
  [['--assert', 'worker:runtime<=400ms', '--assert', '10:duty>35%'], 0],
  [['--assert', 'worker:runtime<400ms'], 3],
  [['--window', '0:0.5', '--assert', 'worker:runtime<201ms'], 0],
  [['--cluster', 'big=1', '--assert', 'worker:residency.big>=80%'], 3],
  [['--assert', 'absent:runtime<1s'], 4],
  [['--assert', 'worker:duty<30'], 2],
  [['--window', '5:6'], 2],
  [['--task', 'absent'], 1],
])('%j exits with %i', async ([args, status]) => {
  expect(await run(TRACE, ...args)).toMatchObject({ status });
});

test('for any schedule, run times are exact and two windows add up to the whole', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(3), fc.integer({ min: 1, max: 5000 })), { minLength: 1 }),
      fc.integer({ min: 1, max: 99 }),
      async (slices, percent) => {
        let [time, previous] = [0, 0];
        const lines = [...slices, [0, 0]].map(([pid, microseconds]) => {
          const line = `t-${previous} [000] ${(50 + time / 1e6).toFixed(6)}: sched_switch: t:${previous} [120] S ==> t:${pid} [120]`;
          [time, previous] = [time + microseconds, pid];
          return line;
        });
        const runtime = async (window) =>
          (await reportTrace([lines], { window, tasks: ['1'], clusters: [] })).tasks[0]?.runtime_seconds ?? 0;
        const cut = (time * percent) / 1e8;
        const truth = sum(slices.map(([pid, microseconds]) => (pid === 1 ? microseconds / 1e6 : 0)));
        expect((await runtime([0, cut])) + (await runtime([cut, Infinity]))).toBeCloseTo(truth, 8);
      },
    ),
  ));

test('a mistyped unit, or a name in a legacy code page, is refused', async () => {
  const text = readText(MODEL[1]);
  for (const [bytes, message] of [
    [text.replace('mW', 'MW'), 'power_unit: expected W, mW'],
    [Buffer.from(text.replace('little', 'spärlich'), 'latin1'), 'line 4 of the energy model'],
  ])
    expect(await run(TRACE, '--energy-model', saved(bytes))).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    });
});
