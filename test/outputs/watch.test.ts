import { expect, test } from 'vitest';
import { sparkline } from '../../src/outputs/terminal/watch-view.js';
import { dutyLoad, steadyHost } from '../support/hardware.js';
import { testWith } from '../support/needs.js';
import { daemon, flags, POWEREXP, powerexp } from '../support/powerexp.js';
import { start } from '../support/processes.js';
import { terminal } from '../support/terminal.js';

const watch = (settings) => powerexp(['watch', ...flags({ interval: '100ms', count: 2, ...settings })]);

test('a pipe gets plain lines, and --numeric bare watts', async () => {
  expect((await watch(steadyHost())).stdout).toMatch(/^(\S+Z {2}total 40.00 W {2}cpu 40.00 W\n){2}$/);
  expect((await watch({ ...steadyHost(), numeric: true, component: 'cpu' })).stdout).toBe('40.00\n40.00\n');
  expect(await watch({ ...steadyHost(), numeric: true, app: 'nod' })).toMatchObject({
    stdout: '',
    stderr: expect.stringMatching(/no process is named "nod"; the nearest names are .*node/),
  });
  expect(await watch({ ...steadyHost(), component: 'gpu' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('nothing measures the gpu'),
  });
});

test('--from follows an exporter, and ends quietly when the pipe closes', async () => {
  const { url } = await daemon(steadyHost());
  const running = start([...POWEREXP, 'watch', ...flags({ from: `${url}/metrics`, numeric: true, interval: '50ms' })]);
  await expect.poll(() => running.stdout).toContain('40.00\n');
  running.child.stdout.destroy();
  expect(await running.done).toMatchObject({ status: 0, stderr: '' });
});

test('a sparkline starts at zero and shows a gap as a blank', () => {
  expect(sparkline([0, 10, null, 70])).toBe('▁▂ █');
});

for (const [colour, key] of [
  [true, 'q'],
  [false, 'C-c'],
])
  testWith('tmux')(`a terminal is restored after ${key}, ${colour ? 'with colour' : 'under NO_COLOR'}`, async () => {
    start([dutyLoad(0.3)]);
    const command = [...POWEREXP, 'watch', ...flags({ ...steadyHost(), interval: '200ms', 'cpu-idle-baseline': 10 })];
    const { tmux, screen } = await terminal(
      ['sh', '-c', 'echo before; "$@"; echo "status $?"; stty -a; sleep 60', 'sh', ...command],
      { env: colour ? {} : { NO_COLOR: '1' } },
    );
    await expect.poll(screen).toMatch(/Total +40.00 W +███[^]*WORKLOAD[^]*idle/);
    expect((await screen()).includes('\x1b[')).toBe(colour);
    await tmux('send-keys', key);
    await expect.poll(screen).toMatch(/^before\nstatus 0\n[^]* icanon/);
    expect(await tmux('display', '-p', '#{cursor_flag} #{alternate_on}')).toBe('1 0\n');
  });
