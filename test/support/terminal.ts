import { spawnSync } from 'node:child_process';
import { onTestFinished } from 'vitest';
import { scratch } from './files.js';
import { succeed } from './processes.js';

/** Runs a command in a tmux of its own, which ends with the test. */
export async function terminal(command, options = {}) {
  const own = ['-u', '-f', '/dev/null', '-S', `${scratch()}/socket`];
  onTestFinished(() => void spawnSync('tmux', [...own, 'kill-server']));
  const tmux = (...args) => succeed(['tmux', ...own, ...args], options);
  await tmux('new-session', '-d', ...command);
  return { tmux, screen: () => tmux('capture-pane', '-p', '-e', '-J') };
}
