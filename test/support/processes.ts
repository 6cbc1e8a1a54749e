import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

export const sleep = (seconds) => delay(seconds * 1000);

const cleanEnvironment = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(POWEREXP_|NODE_|VM_|SBC_|NO_COLOR)/.test(name)),
  ),
  NODE_OPTIONS: process.env.PRELOAD && `--require ${JSON.stringify(process.env.PRELOAD)}`,
};

/** Starts a program, gathers its output and, when the test ends, ends it. */
export function start([program, ...args], { env = {}, input = undefined, ...options } = {}) {
  const child = spawn(program, args.map(String), { env: { ...cleanEnvironment, ...env }, ...options });
  const running = {
    child,
    stdout: '',
    stderr: '',
    done: new Promise((resolve, reject) => {
      child.on('error', reject);
      child.on('close', (status, signal) =>
        resolve({ status, signal, stdout: running.stdout, stderr: running.stderr }),
      );
    }),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return running.done;
    },
  };
  for (const name of ['stdout', 'stderr'])
    child[name]?.setEncoding('utf8').on('data', (text) => (running[name] += text));
  child.stdin?.on('error', () => undefined).end(input);
  onTestFinished(async () => {
    await Promise.race([running.stop(), sleep(8)]);
    child.kill('SIGKILL');
  });
  return running;
}

export const exec = (command, options = {}) => start(command, options).done;

/** Its output; or an error with what it printed. */
export async function succeed(command, options = {}) {
  const { status, stdout, stderr } = await exec(command, options);
  if (status !== 0) throw new Error(`${command.join(' ')} exited with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

export function procFile(pid, name) {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

export const isAlive = (pid) => /\) [^ZX] /.test(procFile(pid, 'stat'));
export const residentMiB = (pid) => Number(/VmRSS:\s*(\d+)/.exec(procFile(pid, 'status'))[1]) / 1024;

/** Resolves to the first truthy value. */
export async function until(check, seconds = 30) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(0.025)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`never true: ${check}`);
}
