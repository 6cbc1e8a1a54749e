import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readText, scratch, tree } from '../support/files.js';
import { dutyLoad, steadyHost } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { flags, POWEREXP, powerexp, publicCopy } from '../support/powerexp.js';
import { exec, start, succeed, until } from '../support/processes.js';

const withTracefs = testWith('tracefs');

/** A private mount namespace with tracefs in a sysfs tree of 40 W. */
async function namespace() {
  const settings = steadyHost();
  const tracing = `${tree({ 'kernel/tracing/.keep': '' }, settings['path.sysfs'])}/kernel/tracing`;
  const holder = start([
    'unshare',
    '-m',
    'sh',
    '-c',
    'mount -t tracefs nodev "$0" && echo mounted && exec sleep 80',
    tracing,
  ]);
  await until(() => holder.stdout);
  const enter = ['nsenter', '-m', '-t', holder.child.pid];
  const root = `/proc/${holder.child.pid}/root${tracing}`;
  const output = `${scratch()}/trace.txt`;
  return {
    enter,
    output,
    settings,
    tracing,
    record: (...args) => start([...enter, ...POWEREXP, 'trace', 'record', ...flags({ ...settings, output }), ...args]),
    instances: () => readdirSync(`${root}/instances`).filter((name) => name.startsWith('powerexp')),
    globalState: () =>
      ['set_event', 'tracing_on', 'current_tracer', 'buffer_size_kb', 'trace_clock'].map((file) =>
        readFileSync(`${root}/${file}`, 'utf8'),
      ),
  };
}

const report = async (path, ...args) =>
  JSON.parse(await succeed([...POWEREXP, 'trace', 'report', '--format=json', path, ...args]));

withTracefs('a load at 25% duty gets the CPU time that the kernel accounts to it, within 5%', async () => {
  const { record, output, instances, globalState } = await namespace();
  const before = globalState();
  const { status, stdout, stderr } = await record(
    '-e',
    'sched_process_exit',
    '--',
    dutyLoad(0.25, { seconds: 4, reports: true }, 'quarter'),
  ).done;
  expect([status, stderr]).toEqual([0, expect.stringContaining('0 events were lost')]);
  const [pid, nanoseconds] = stdout.split(' ');
  const { tasks, energy, duration_seconds, input } = await report(output, '--task', pid);
  expectWithin(tasks[0].runtime_seconds, nanoseconds / 1e9, 0.05);
  expectWithin(tasks[0].period_seconds, 0.04, 0.1);
  expectWithin(energy.total, 40 * duration_seconds, 0.02);
  expect(input).toMatchObject({ unreadable_lines: 0, events: { sched_process_exit: expect.any(Number) } });
  expect([instances(), globalState()]).toEqual([[], before]);
});

withTracefs('the instance goes on a signal, after a mistake, and at the next start after SIGKILL', async () => {
  const { record, instances } = await namespace();
  for (const [signal, left] of [
    ['SIGINT', 0],
    ['SIGKILL', 1],
  ]) {
    const running = record();
    await until(() => running.stderr.includes('Recording'));
    await running.stop(signal);
    expect(instances()).toHaveLength(left);
  }
  expect(await record('-e', 'no_such_event').done).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no event "no_such_event"'),
  });
  expect(instances()).toEqual([]);
});

withTracefs('lost events are reported, and leave an assertion undecided', async () => {
  const { record, output } = await namespace();
  const { stderr } = await record('-b', 4, '--duration', '500ms', '--', 'sh', '-c', 'while :; do /bin/true; done').done;
  expect(stderr).toMatch(/[1-9]\d* events were lost. Give a larger --buffer-size/);
  expect(await powerexp(['trace', 'report', output, '--assert', 'sh:duty<100%'])).toMatchObject({ status: 4 });
  expect(readText(output)).toContain('powerexp_energy');
});

withTracefs('a user who may not trace is told what to do', async () => {
  const { enter, settings } = await namespace();
  const asNobody = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];
  expect(
    await exec([
      ...enter,
      ...asNobody,
      ...publicCopy(),
      'trace',
      'record',
      ...flags({ ...settings, output: '/dev/null' }),
    ]),
  ).toMatchObject({ status: 1, stderr: expect.stringContaining('run this with sudo') });
});

test('an unmounted tracefs gets the command that mounts it', async () => {
  expect(await powerexp(['trace', 'record', ...flags({ ...steadyHost(), output: '/dev/null' })])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('sudo mount -t tracefs nodev'),
  });
});

testWith('tracefs', 'trace-cmd')('a trace.dat is read through trace-cmd', async () => {
  const { enter, tracing } = await namespace();
  const path = `${scratch()}/trace.dat`;
  // `trace-cmd record` would change global settings; `extract` only reads the instance.
  const name = `test-${process.pid}`;
  const script =
    'mkdir "$0"; echo 1 >"$0/events/sched/sched_switch/enable"; sleep 0.2; echo 0 >"$0/tracing_on"; "$@"; status=$?; rmdir "$0"; exit $status';
  await succeed([
    ...enter,
    'sh',
    '-c',
    script,
    `${tracing}/instances/${name}`,
    'trace-cmd',
    'extract',
    '-B',
    name,
    '-o',
    path,
  ]);
  expect((await report(path, '--task', 'sleep')).tasks[0].runtime_seconds).toBeGreaterThan(0);
  expect(await powerexp(['trace', 'report', path, '--path.trace-cmd', '/absent'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('install trace-cmd'),
  });
});
