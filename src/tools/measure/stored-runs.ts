import { findProgram } from '../../platform/index.js';
import { claimStore, openToRead, openToWrite } from '../../store/database.js';
import { runProgram } from '../../system/child.js';
import { describeError, Failure, UsageError } from '../../system/errors.js';
import { flawOf, type Result } from './result.js';

const WAIT_SECONDS = 5;

/** The working folder's commit, with `-dirty` where tracked files differ from it. */
async function gitCommit(): Promise<string | null> {
  const git = findProgram('git');
  if (!git) return null;
  const { status, stdout } = await runProgram(
    [git, 'describe', '--always', '--dirty', '--abbrev=40', '--exclude=*'],
    AbortSignal.timeout(5000),
  );
  return status === 0 ? stdout.trim() : null;
}

/** Fails before the runs where their result could not be kept. The function that it returns gives the run's id. */
export async function runSaver(setting: string): Promise<(name: string, result: Result) => number> {
  const path = claimStore(setting);
  const attempt = <Value>(work: () => Value): Value => {
    try {
      return work();
    } catch (error) {
      throw error instanceof UsageError
        ? error
        : new Failure(`cannot write to the store ${path}: ${describeError(error)}`);
    }
  };
  const database = attempt(() => openToWrite(path, WAIT_SECONDS));
  const commit = await gitCommit();
  return (name, result) => {
    const { time, machine, energy_joules, duration_seconds, cost, estimated, runs } = result;
    return attempt(() => {
      const id = database.run(
        'INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
        Date.parse(time) / 1000,
        name,
        commit,
        machine.hostname,
        energy_joules,
        duration_seconds,
        cost?.amount ?? null,
        cost?.amount === null ? null : (cost?.currency ?? null),
        cost?.carbon_grams ?? null,
        Number(estimated),
        flawOf(runs) ?? null,
        JSON.stringify(result),
      );
      database.exec('PRAGMA wal_checkpoint(PASSIVE)');
      return id;
    });
  };
}

/** The result of a run by its id, or by its name: the latest, or with `~1` the one before. */
export function storedResult(setting: string, reference: string): string {
  const [, name = '', back = '0'] = /^(.*?)(?:~(\d{1,6}))?$/s.exec(reference) ?? [];
  const database = openToRead(setting);
  const [run] = /^\d+$/.test(reference)
    ? database.all<{ result: string }>('SELECT result FROM runs WHERE id = ?', Number(reference))
    : database.all<{ result: string }>(
        'SELECT result FROM runs WHERE name = ? ORDER BY id DESC LIMIT 1 OFFSET ?',
        name,
        Number(back),
      );
  if (!run) throw new UsageError(`the store holds no run "${reference}"; "powerexp report --by run" lists them`);
  return run.result;
}
