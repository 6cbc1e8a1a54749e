import { writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { firstReading, openSession } from '../src/app/session.js';
import { present } from '../src/readers/reader.js';
import { part } from '../src/readers/reading.js';
import { httpRequest } from '../src/system/http-client.js';
import { readOnce } from '../src/system/slow-chip.js';
import { SlowFiles } from '../src/system/slow-files.js';
import { tree } from './support/files.js';
import { chip, liveRapl } from './support/hardware.js';
import { serve } from './support/http.js';
import { memoryLog, settingsOf } from './support/in-process.js';
import { daemon } from './support/powerexp.js';
import { sleep, succeed, until } from './support/processes.js';
import { simulate } from './support/simulation.js';

/** Holds this thread still, as a machine with no CPU to spare does. */
const stall = (seconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, seconds * 1000);
const meter = (files = {}) => chip(0, 'ACPI000D:00', { name: 'power_meter', ...files });

test('a read whose answer waits for this process to run is not stuck', async () => {
  const path = `${tree({ file: 'sound' })}/file`;
  const reading = readOnce(new SlowFiles(), [path]);
  // From here the next turn runs its timers before it looks for answers.
  await new Promise((resolve) => setImmediate(resolve));
  stall(3.2);
  expect((await reading).get(path)).toEqual({ text: 'sound\n' });
});

test("a read that waits behind other work in Node's thread pool is not stuck", async () => {
  const root = tree({ file: 'sound' });
  const pipes = Array.from({ length: Number(process.env.UV_THREADPOOL_SIZE) || 4 }, (_, index) => `${root}/${index}`);
  await succeed(['mkfifo', ...pipes]);
  const others = pipes.map((pipe) => readFile(pipe));
  const reading = readOnce(new SlowFiles(), [`${root}/file`]);
  await sleep(3.5);
  for (const pipe of pipes) writeFileSync(pipe, '');
  await Promise.all(others);
  expect((await reading).get(`${root}/file`)).toEqual({ text: 'sound\n' });
});

test("a single reading still has its meter after a stall that outlasts the meter's figure", async () => {
  const socket = chip(1, 'platform/amd_hsmp', { name: 'amd_hsmp_hwmon', power1_input: 90e6 });
  const sysfs = tree({ ...socket, ...meter({ power1_average: 180e6 }) });
  const settings = settingsOf({ readers: 'hwmon', 'path.sysfs': sysfs, interval: '500ms' });
  const session = await openSession(settings, { log: memoryLog(), prompts: false });
  onTestFinished(() => session.close());
  const reading = firstReading(session);
  await until(() => session.monitor.sampler.isSettled());
  stall(2.7);
  expect((await reading).host).toMatchObject({ watts: 180, complete: true });
});

test('a stall is no timeout of a request', async () => {
  const { url } = await serve((_, response) => response.end('answer'));
  const asking = httpRequest(new URL(url), { timeoutSeconds: 2 });
  stall(2.1);
  expect((await asking).text).toBe('answer');
});

test('a stall is no timeout of a program whose output is waiting to be read', async () => {
  const sensor = { device: 'gpu', domain: 'board', role: part('gpu', 'gpu:0') };
  let speak;
  const stream = (emit, signal) =>
    new Promise((resolve) => {
      speak = () => emit([{ kind: 'power', sensor, watts: 10 }]);
      signal.addEventListener('abort', resolve);
    });
  const { clock, status } = simulate({ 'nvidia-smi': () => present({ stream }) });
  await clock.advance(2);
  for (const timer of clock.timers) timer.at = clock.time + 60;
  await clock.advance(60);
  speak();
  await clock.advance(4);
  expect(status('nvidia-smi')).toMatchObject({ state: 'working', restarts: 0, errors: { timeout: 0 } });
});

test('the start line waits for a meter that has not answered, and does not call the total partial', async () => {
  const sysfs = await liveRapl(undefined, { more: meter() });
  await succeed(['mkfifo', `${sysfs}/class/hwmon/hwmon0/power1_average`]);
  const exporter = await daemon({ readers: 'rapl,hwmon', 'path.sysfs': sysfs });
  expect(exporter.logged(/listening/)[0].msg).toMatch(/, measured by rapl so far; waiting for hwmon$/);
});
