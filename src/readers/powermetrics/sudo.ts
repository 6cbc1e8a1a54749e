import { spawn } from 'node:child_process';
import { runProgram, streamProgram, type Exit } from '../../system/child.js';
import { sleep } from '../../system/clock.js';
import { powermetricsArguments, SAMPLER_SETS } from './command.js';

/** A ticket lasts five minutes by default. */
const RENEWAL_SECONDS = 60;

export const isRefusal = ({ stderr }: Exit): boolean =>
  /password is required|not allowed|not in the sudoers|may not run|as the superuser|terminal is required/.test(stderr);

/** `sudo -l` cannot tell a rule from a right that needs the password, so powermetrics itself is run for one short sample. */
export async function runsUnasked(sudo: string, program: string): Promise<boolean> {
  const done = new AbortController();
  const args = powermetricsArguments(100, SAMPLER_SETS[2]);
  const signal = AbortSignal.any([done.signal, AbortSignal.timeout(5000)]);
  return !isRefusal(await streamProgram([sudo, '-n', program, ...args], () => done.abort(), signal));
}

/** sudo itself asks on the terminal; the password never passes through powerexp. */
export function askSudo(sudo: string): Promise<void> {
  return new Promise((done) => {
    spawn(sudo, ['-v', '-p', 'powerexp needs sudo to run powermetrics. Password for %p: '], {
      stdio: ['inherit', 'ignore', 'inherit'],
    })
      .on('error', () => done())
      .on('close', () => done());
  });
}

/** Keeps the ticket alive, for the day when the child has to be started again. It stops where there is none to renew. */
export async function keepTicket(sudo: string, signal: AbortSignal, seconds = RENEWAL_SECONDS): Promise<void> {
  for (await sleep(seconds, signal); !signal.aborted; await sleep(seconds, signal))
    if ((await runProgram([sudo, '-n', '-v'], signal)).status !== 0) return;
}
