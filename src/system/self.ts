import { spawn, type ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import type { CommandLine } from './child.js';

/** Jobs that powerexp runs in a second process of itself. */
export type HelperName = 'check-password' | 'query-store' | 'try-native';

/** How to run this powerexp again: Node and the bundle, or the self-contained executable alone. */
export function selfCommand(): CommandLine {
  const script = SELF_CONTAINED ? undefined : join(__dirname, 'powerexp.cjs');
  return script ? [process.execPath, script] : [process.execPath];
}

export function spawnHelper(
  [program, ...args]: CommandLine,
  name: HelperName,
  env: NodeJS.ProcessEnv = {},
): ChildProcess {
  const child = spawn(program, [...args, '__helper', name], {
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    windowsHide: true,
    env: { ...process.env, ...env },
  });
  // Owners learn of every failure through 'close'.
  child.on('error', () => undefined);
  return child;
}

/** For a helper. It may be in the middle of work that would delay a normal exit. */
export function dieWithParent(): void {
  const die = (): void => void process.kill(process.pid, 'SIGKILL');
  process.on('disconnect', die).on('error', die);
  if (!process.connected) die();
}
