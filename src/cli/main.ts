#!/usr/bin/env node
import { CommanderError } from 'commander';
import { describeError, errorCode, Failure, UsageError } from '../system/errors.js';
import type { HelperName } from '../system/self.js';
import { printable } from '../system/text.js';
import { exitProcess, widenThreadPool } from '../system/thread-pool.js';
import { runCommand } from './program.js';

const HELPERS: Record<HelperName, () => Promise<{ run(args: string[]): unknown }>> = {
  'try-native': () => import('../platform/mac/trial-helper.js'),
  'query-store': () => import('../store/query-helper.js'),
  'check-password': () => import('../outputs/server/password-helper.js'),
};

function statusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const isExpected = error instanceof UsageError || error instanceof Failure || errorCode(error) !== undefined;
  const text =
    isExpected || !(error instanceof Error) ? printable(describeError(error)) : `this is a bug: ${error.stack}`;
  process.stderr.write(`powerexp: ${text}\n`);
  return error instanceof UsageError ? 2 : 1;
}

async function main(args: string[]): Promise<void> {
  if (args[0] === '__helper') return void (await HELPERS[args[1] as HelperName]()).run(args.slice(2));
  widenThreadPool();
  // Whoever read the messages has left, as `head` does, and there is nowhere to say so.
  process.stderr.on('error', () => undefined);
  const run = (words: string[]): Promise<number> => runCommand(words).catch(statusOf);
  const status = await (args[0] === '__service'
    ? (await import('../platform/win32/service-host.js')).runAsService(args[1] ?? '', () => run(args.slice(2)))
    : run(args));
  // A stuck child or socket must not keep a finished command alive.
  process.stderr.write('', () => void exitProcess(status));
}

void main(process.argv.slice(2));
