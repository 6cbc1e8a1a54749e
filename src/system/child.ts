import { spawn } from 'node:child_process';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { formatBytes, printable } from './text.js';

const OUTPUT_LIMIT = 8 * 2 ** 20;
const STDERR_KEPT = 2048;
const KILL_AFTER_MS = 2000;
const DRAIN_AFTER_EXIT_MS = 500;

/** A program and its arguments. It never passes through a shell. */
export type CommandLine = readonly [string, ...string[]];

export interface Exit {
  readonly status: number | null;
  readonly signal: NodeJS.Signals | null;
  /** The end of what it wrote to stderr. */
  readonly stderr: string;
}

const exitListeners = new Set<() => void>();

/** Calls back whenever a program that powerexp runs for itself has ended, until the returned function is called. */
export function onProgramExit(listener: () => void): () => void {
  exitListeners.add(listener);
  return () => void exitListeners.delete(listener);
}

export function isExecutable(path: string): boolean {
  try {
    if (!existsSync(path)) return false;
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/**
 * Runs a program and hands its output over as it comes. The promise settles only when the child has exited, so a
 * caller that waits for it can never have two. An abort, or an exception from `onOutput`, ends the child.
 */
export function streamProgram(
  [program, ...args]: CommandLine,
  onOutput: (chunk: string) => void,
  signal?: AbortSignal,
  encoding: BufferEncoding = 'utf8',
): Promise<Exit> {
  return new Promise((settle, reject) => {
    if (signal?.aborted) return settle({ status: null, signal: 'SIGTERM', stderr: '' });
    const child = spawn(program, args, {
      stdio: ['ignore', 'pipe', 'pipe'],
      windowsHide: true,
      env: { ...process.env, LC_ALL: 'C' },
    });
    let stderr = '';
    let failure: Error | undefined;
    let timer: NodeJS.Timeout | undefined;
    const stop = (): void => {
      // A Mac refuses signals to a child under sudo. The closed pipe ends it at its next write.
      child.stdout.destroy();
      child.kill('SIGTERM');
      timer ??= setTimeout(() => {
        // Killing sudo would orphan its command and hide that it still runs.
        if (!program.endsWith('/sudo')) child.kill('SIGKILL');
      }, KILL_AFTER_MS);
    };
    signal?.addEventListener('abort', stop);
    child.on('error', (error) => {
      if (child.pid === undefined) failure = error;
    });
    child.stderr.setEncoding('utf8').on('data', (chunk: string) => (stderr = (stderr + chunk).slice(-STDERR_KEPT)));
    child.stdout.setEncoding(encoding).on('data', (chunk: string) => {
      try {
        if (!failure) onOutput(chunk);
      } catch (error) {
        failure = error instanceof Error ? error : new Error(String(error));
        stop();
      }
    });
    child.on('exit', () => {
      for (const listener of exitListeners) listener();
      clearTimeout(timer);
      // A grandchild may hold the pipes open for ever.
      timer = setTimeout(() => [child.stdout, child.stderr].forEach((pipe) => pipe.destroy()), DRAIN_AFTER_EXIT_MS);
    });
    child.on('close', (status, exitSignal) => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', stop);
      if (failure) reject(failure);
      else settle({ status, signal: exitSignal, stderr: stderr.trim() });
    });
  });
}

export interface Output extends Exit {
  readonly stdout: string;
}

export async function runProgram(command: CommandLine, signal?: AbortSignal): Promise<Output> {
  let stdout = '';
  const collect = (chunk: string): void => {
    stdout += chunk;
    if (stdout.length > OUTPUT_LIMIT) throw new Error(`${command[0]} printed more than ${formatBytes(OUTPUT_LIMIT)}`);
  };
  return { ...(await streamProgram(command, collect, signal)), stdout };
}

/** "exited with status 9: NVIDIA-SMI has failed", for an error message. */
export function describeExit(exit: Exit, stdout = ''): string {
  const words = printable(exit.stderr || stdout.trim()).slice(-300);
  return `${exit.signal ? `was ended by ${exit.signal}` : `exited with status ${exit.status}`}${words ? `: ${words}` : ''}`;
}

/** A command line as a person would type it. For display only. */
export function quoteCommand(command: readonly string[]): string {
  return command.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)).join(' ');
}
