import type { Charge } from '../monitor/snapshot.js';
import type { Clock } from '../system/clock.js';
import { describeError, UsageError } from '../system/errors.js';
import { ProblemLog, type Log } from '../system/log.js';
import { claimStore, isPassing, lockForHistory, openToWrite, type Database } from './database.js';
import { writeHistory } from './history.js';
import { Minutes } from './minutes.js';

const WRITE_SECONDS = 60;
/** So that a report made soon after the first start has something to show. */
const FIRST_WRITE_SECONDS = 5;

/** Keeps the history of the energy that it is given. A store that cannot be written costs nothing else. */
export class HistoryRecorder {
  private readonly path: string;
  private readonly minutes = new Minutes();
  private readonly problems: ProblemLog;
  private lock: Database | undefined;
  private database: Database | undefined;
  private dueAt: number | undefined;
  private isFailing = false;

  constructor(
    setting: string,
    private readonly intervalSeconds: number,
    private readonly clock: Clock,
    log: Log,
  ) {
    this.path = claimStore(setting);
    this.problems = new ProblemLog(log, `--store ${this.path}`);
    try {
      this.open();
    } catch (error) {
      if (isPassing(error)) this.complain(error);
      else {
        this.lock?.close();
        throw error instanceof UsageError
          ? error
          : new UsageError(`cannot keep a store at ${this.path}: ${describeError(error)}; give --store another file`);
      }
    }
  }

  take(charge: Charge): void {
    this.minutes.add(charge, this.clock.unix() - this.clock.now());
  }

  /** Writes once a minute. */
  writeIfDue(): void {
    const now = this.clock.now();
    if (now < (this.dueAt ??= now + FIRST_WRITE_SECONDS)) return;
    this.dueAt = now + WRITE_SECONDS - this.intervalSeconds / 2;
    this.write();
  }

  /** The store as it stands now, for a report. */
  current(): Database {
    this.write();
    return this.open();
  }

  close(): Promise<void> {
    // Now it may wait for a lock, since there is no later.
    this.attempt((database) => database.exec('PRAGMA busy_timeout = 3000'));
    this.write();
    this.attempt((database) => database.exec('PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE)'));
    this.database?.close();
    this.lock?.close();
    return Promise.resolve();
  }

  private open(): Database {
    this.lock ??= lockForHistory(this.path);
    return (this.database ??= openToWrite(this.path, 0));
  }

  private write(): void {
    this.attempt((database) => {
      writeHistory(database, this.minutes.rows.values(), this.clock.unix());
      this.minutes.clear(this.clock.now());
      this.isFailing = false;
      this.problems.cleared();
    });
  }

  private attempt(work: (database: Database) => void): void {
    try {
      work(this.open());
    } catch (error) {
      this.complain(error);
    }
  }

  private complain(error: unknown): void {
    if (!this.isFailing)
      this.problems.failed(`${describeError(error)}; recent history waits in memory until the file can be written`);
    this.isFailing = true;
  }
}
