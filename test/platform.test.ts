import { expect, onTestFinished, test, vi } from 'vitest';
import { darwin } from '../src/platform/darwin.js';
import { parseCpuinfo } from '../src/platform/procfs/cpu.js';
import { sleepCheck } from '../src/platform/sleep-check.js';
import { koffi } from '../src/platform/win32/library.js';
import { windows } from '../src/platform/windows.js';
import { present } from '../src/readers/reader.js';
import { Monitor } from '../src/monitor/monitor.js';
import { systemClock } from '../src/system/clock.js';
import { memoryLog, settingsOf } from './support/in-process.js';
import { FakeClock, simulate } from './support/simulation.js';

test('on a system whose clock runs on in sleep, a very late timer is a sleep, told once', async () => {
  let time = 0;
  const uptime = vi.spyOn(process, 'uptime').mockImplementation(() => time);
  onTestFinished(() => uptime.mockRestore());
  const clock = systemClock(darwin.sleepDetector());
  const cancel = clock.after(5, () => undefined);
  const sleptAt = (seconds) => ((time = seconds), clock.slept());
  expect([4, 7, 600, 601].map(sleptAt)).toEqual([false, false, true, false]);
  cancel();
});

test('a sleep shows as time that only one of the clocks counts, and a stall between their readings does not', () => {
  const clocks = { awake: 100, all: 7, stall: 0 };
  const run = (seconds) => ((clocks.awake += seconds), (clocks.all += seconds));
  const thenStall = (reading) => (run(clocks.stall), reading);
  const hasSlept = sleepCheck(
    () => thenStall(clocks.all),
    () => thenStall(clocks.awake),
  );
  const pass = (asleep, stall = 0) => (run(1), (clocks.all += asleep), (clocks.stall = stall), hasSlept());
  expect([pass(0), pass(0.016), pass(2), pass(0), pass(0, 3), pass(0)]).toEqual([
    false,
    false,
    true,
    false,
    false,
    false,
  ]);
  run(60);
  expect(hasSlept()).toBe(false);
});

test('a sleep is no timeout of the work in flight', async () => {
  const stream = (emit, signal) => new Promise((resolve) => signal.addEventListener('abort', resolve));
  const { clock, status } = simulate({ powermetrics: () => present({ stream }) });
  await clock.advance(2);
  for (const timer of clock.timers) timer.at += 600;
  clock.hasSlept = true;
  await clock.advance(605);
  expect(status('powermetrics')).toMatchObject({ restarts: 0, errors: { timeout: 0 } });
});

test('a sleep is no timeout either when the tick after it reads no counter', async () => {
  const stream = (emit, signal) => new Promise((resolve) => signal.addEventListener('abort', resolve));
  const { clock, status } = simulate(
    { powermetrics: () => present({ stream, timeoutSeconds: 70 }) },
    { interval: '60s' },
  );
  await clock.advance(2);
  for (const timer of clock.timers) timer.at += 20;
  clock.hasSlept = true;
  await clock.advance(90);
  expect(status('powermetrics')).toMatchObject({ restarts: 0, errors: { timeout: 0 } });
});

test('no command waits for a reader that gives only details, and an empty answer is an answer', async () => {
  const readers = [
    { name: 'cpu', detailsOnly: true, probe: () => new Promise(() => undefined) },
    { name: 'rapl', probe: () => present({ read: () => [] }) },
  ];
  const clock = new FakeClock();
  const monitor = new Monitor(settingsOf(), readers, clock, memoryLog());
  monitor.start();
  await clock.advance(0.01);
  expect(monitor.sampler.isSettled()).toBe(true);
});

test("a 32-bit Node on Windows is refused, since the system's structures have another layout there", () => {
  const real = Object.getOwnPropertyDescriptor(process, 'arch');
  onTestFinished(() => void Object.defineProperty(process, 'arch', real));
  Object.defineProperty(process, 'arch', { value: 'ia32' });
  expect(koffi).toThrow('install the 64-bit one');
});

test('Windows looks for programs only where administrators put them', () => {
  vi.stubEnv(
    'PATH',
    'C:\\Users\\me\\bin;.;C:\\Program Files\\Tool;C:\\Program Files\\..\\usr\\bin;C:\\Program Files Evil',
  );
  onTestFinished(() => vi.unstubAllEnvs());
  expect(windows.programFolders(['/usr/lib/wsl/lib'])).toEqual([
    'C:\\Windows\\System32',
    'C:\\Windows',
    'C:\\Program Files\\Tool',
  ]);
});

test('sockets and cores are counted by their ids, not by threads', () => {
  const thread = (socket, core) => `model name\t: Xeon: a name\nphysical id\t: ${socket}\ncore id\t\t: ${core}\n`;
  const text = [0, 1].flatMap((socket) => [0, 1, 0, 1].map((core) => thread(socket, core))).join('\n');
  expect(parseCpuinfo(text)).toMatchObject({ model: 'Xeon: a name', sockets: 2, cores: 4 });
});
