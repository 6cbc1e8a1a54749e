import { spawn, type ChildProcess } from 'node:child_process';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import type { CommandLine } from './child.js';
import { describeError, errorCode } from './errors.js';

const STOPPING = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP'] as const;
const PASSED_ON = [...STOPPING, 'SIGUSR1', 'SIGUSR2'] as const;

export interface Launch {
  readonly command: CommandLine;
  /** Its arguments are quoted already. */
  readonly isVerbatim?: boolean;
}

export function statusOfSignal(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

/** Runs the user's commands with our stdin, stdout and signals, as `time` does. */
export class Foreground {
  private readonly interruption = new AbortController();
  /** Aborted, with the signal's name, once the user has asked to stop. */
  readonly stop = this.interruption.signal;
  /** Whether the latest command could be started. */
  hasStarted = false;
  private child: ChildProcess | undefined;

  /** With `keepsStdout`, our own result goes to standard output, so the command's output goes to standard error. */
  constructor(
    private readonly launchOf: (command: CommandLine) => Launch = (command) => ({ command }),
    private readonly keepsStdout = false,
  ) {
    const hasTerminal = [0, 1, 2].some(isatty);
    for (const signal of PASSED_ON) {
      process.on(signal, () => {
        // A terminal sends its keys' signals to the command itself.
        if (!hasTerminal || (signal !== 'SIGINT' && signal !== 'SIGQUIT')) this.child?.kill(signal);
        if (STOPPING.some((name) => name === signal)) this.interruption.abort(signal);
      });
    }
  }

  /** Resolves to the status that a shell would give. */
  run(typed: CommandLine, variables: Record<string, string> = {}): Promise<number> {
    return new Promise<number>((resolve) => {
      const {
        command: [program, ...args],
        isVerbatim,
      } = this.launchOf(typed);
      const child = (this.child = spawn(program, args, {
        stdio: this.keepsStdout ? [0, 2, 2] : 'inherit',
        windowsVerbatimArguments: isVerbatim,
        env: { ...process.env, ...variables },
      }));
      this.hasStarted = child.pid !== undefined;
      child.on('exit', (status, signal) => resolve(signal ? statusOfSignal(signal) : (status ?? 1)));
      child.on('error', (error) => {
        if (child.pid !== undefined) return;
        process.stderr.write(`powerexp: cannot run ${program}: ${describeError(error)}\n`);
        resolve(errorCode(error) === 'ENOENT' ? 127 : 126);
      });
    }).finally(() => (this.child = undefined));
  }

  /** Whether the system has not yet handed over the command's exit, and with it the command's CPU time. */
  get isRunning(): boolean {
    try {
      return this.child?.pid !== undefined && process.kill(this.child.pid, 0);
    } catch (error) {
      return errorCode(error) === 'EPERM';
    }
  }

  /** Whether there was a command to end. */
  end(): boolean {
    return this.child?.kill('SIGTERM') ?? false;
  }
}
