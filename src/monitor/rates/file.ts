import type { Clock } from '../../system/clock.js';
import { describeError, UsageError } from '../../system/errors.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { ambiguityOf, parseTyped } from '../../system/numbers.js';
import { readLiveFile } from '../../system/user-files.js';
import type { RateSource } from './rate.js';

const RATE_FILE_LIMIT = 4096;

/** A file with one number, which another program keeps up to date. */
export async function fileRate(
  flag: string,
  path: string,
  [least, most]: readonly [number, number],
  clock: Clock,
  log: Log,
): Promise<RateSource> {
  const problems = new ProblemLog(log, flag);
  let [value, readAt, isReading] = [0, 0, false];
  const read = async (): Promise<void> => {
    const text = (await readLiveFile(path, RATE_FILE_LIMIT)).text.trim();
    const number = parseTyped(text);
    if (number === undefined || number < least || number > most)
      throw new Error(
        ambiguityOf(text) ?? `expected one number from ${least} to ${most}, found ${JSON.stringify(text.slice(0, 40))}`,
      );
    [value, readAt] = [number, clock.unix()];
  };
  await read().catch((error: unknown) => {
    throw new UsageError(`${flag} is not a number, and as the file ${path}: ${describeError(error)}`);
  });
  return {
    at: () => value,
    get readAt() {
      return readAt;
    },
    refresh() {
      if (isReading) return;
      isReading = true;
      void read()
        .then(() => problems.cleared())
        .catch((error: unknown) =>
          problems.failed(`${path}: ${describeError(error)}; the last good rate stays in force`),
        )
        .finally(() => (isReading = false));
    },
  };
}
