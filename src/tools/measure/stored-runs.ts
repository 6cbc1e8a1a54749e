import { findProgram } from '../../platform/index.js';
import { claimStore, openToRead, openToWrite, type Database } from '../../store/database.js';
import { runProgram } from '../../system/child.js';
import { describeError, Failure, UsageError } from '../../system/errors.js';
import { flawsOf, type Result } from './result.js';

const WAIT_SECONDS = 5;
const GIT_TIMEOUT_MS = 5000;

async function askGit(...args: string[]): Promise<string | null> {
  const git = findProgram('git');
  if (!git) return null;
  const { status, stdout } = await runProgram([git, ...args], AbortSignal.timeout(GIT_TIMEOUT_MS));
  return status === 0 ? stdout.trim() : null;
}

/** The working folder's commit, with `-dirty` where tracked files differ from it. */
const gitCommit = (): Promise<string | null> => askGit('describe', '--always', '--dirty', '--abbrev=40', '--exclude=*');

/** The commit that a name such as `main` or `HEAD~1` stands for in the working folder. */
const commitNamed = (name: string): Promise<string | null> =>
  askGit('rev-parse', '--verify', '--quiet', '--end-of-options', `${name}^{commit}`);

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

/** The result of a run by its id, its name or its commit's hash: the latest, or with `~1` the one before. */
function findResult(database: Database, reference: string): string | undefined {
  const [, name = '', back = '0'] = /^(.*?)(?:~(\d{1,6}))?$/s.exec(reference) ?? [];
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
  return run?.result;
}

/** A reference that the store does not know may be git's name for a commit. */
export async function storedResult(setting: string, reference: string): Promise<string> {
  const database = openToRead(setting);
  const known = findResult(database, reference);
  if (known !== undefined) return known;
  // An id that is not stored must not pass for the start of a hash.
  const commit = /^\d+$/.test(reference) ? null : await commitNamed(reference);
  const result = commit === null ? undefined : findResult(database, commit);
  if (result !== undefined) return result;
  const sought = commit === null ? `"${reference}"` : `of the commit ${commit.slice(0, 7)} ("${reference}")`;
  throw new UsageError(
    `the store holds no run ${sought}; give an id, a name or a commit, as "powerexp report --by run" lists them`,
  );
}
