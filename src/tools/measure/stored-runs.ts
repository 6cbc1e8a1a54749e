import { findProgram } from '../../platform/index.js';
import { claimStore, openToRead, openToWrite } from '../../store/database.js';
import { runProgram } from '../../system/child.js';
import { describeError, Failure, UsageError } from '../../system/errors.js';
import { flawsOf, type Result } from './result.js';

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
    const { time, machine, energy_joules, duration_seconds, cost, estimated } = result;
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
        flawsOf(result).join(', and ') || null,
        JSON.stringify(result),
      );
      database.exec('PRAGMA wal_checkpoint(PASSIVE)');
      return id;
    });
  };
}

/** The result of a run by its id, its name or its commit: the latest, or with `~1` the one before. */
export function storedResult(setting: string, reference: string): string {
  const [, name = '', back = '0'] = /^(.*?)(?:~(\d{1,6}))?$/s.exec(reference) ?? [];
  const database = openToRead(setting);
  const latest = (condition: string, value: string | number) =>
    database.all<{ result: string }>(
      `SELECT result FROM runs WHERE ${condition} ORDER BY id DESC LIMIT 1 OFFSET ?`,
      value,
      Number(back),
    )[0];
  const byCommit = () => {
    const [, hash, dirty = ''] = /^([\da-f]{4,40})(-dirty)?$/i.exec(name) ?? [];
    if (!hash) return undefined;
    const pattern = `${hash}%${dirty}`;
    const found = database.all<{ hash: string; name: string }>(
      'SELECT DISTINCT substr(git_commit, 1, 40) AS hash, name FROM runs WHERE git_commit LIKE ? LIMIT 10',
      pattern,
    );
    if (found.length > 1)
      throw new UsageError(
        `"${name}" fits the runs of several commits or commands (${found.map((run) => `${run.name} at ${run.hash.slice(0, 12)}`).join(', ')}); give a run's id from "powerexp report --by run"`,
      );
    // A run of the commit itself comes before one with changes on top of it.
    return (
      latest("git_commit LIKE ? AND git_commit NOT LIKE '%-dirty'", pattern) ?? latest('git_commit LIKE ?', pattern)
    );
  };
  const run =
    (/^\d+$/.test(reference) ? latest('id = ?', Number(reference)) : undefined) ??
    latest('name = ?', name) ??
    byCommit();
  if (!run)
    throw new UsageError(
      `the store holds no run "${reference}"; give an id, a name or a commit hash, as "powerexp report --by run" lists them`,
    );
  return run.result;
}
