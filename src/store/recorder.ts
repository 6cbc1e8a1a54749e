import type { Charge } from '../monitor/snapshot.js';
import type { Sampler } from '../sampler/sampler.js';
import { describeError, Failure, UsageError } from '../system/errors.js';
import { formatEnergy, formatSpan } from '../system/format.js';
import { ProblemLog, type Log } from '../system/log.js';
import { sum } from '../system/values.js';
import { Calendar } from './calendar.js';
import { storePath } from './database.js';
import { StoreFile } from './file.js';
import { latestTime, writeHistory } from './history.js';
import { Minutes } from './minutes.js';
import { PendingRows, type Row } from './pending-rows.js';
import { loadSqlite } from './sqlite.js';
import { EARLIEST_DATE, WallClock } from './wall-clock.js';

const WRITE_SECONDS = 60;
/** The first write comes early, so that a report soon after the start has something to show. */
const FIRST_WRITE_SECONDS = 5;

const LOSSES = {
  minutes: 'by hour and not by minute',
  hours: "by day, apart from the host's hours",
  names: 'by day, and the smaller workloads as "overflow"',
};

const describeOutage = (error: unknown): string =>
  `${describeError(error)}; history waits in memory until it can be written`;

const hostJoules = (rows: readonly Row[]): number =>
  sum(rows.map(({ scope, joules }) => (scope === 'host' ? joules : 0)));

/** Keeps the history of the energy that it is given. A store that cannot be written costs nothing else. */
export class HistoryRecorder {
  /** False while history cannot be written. */
  isUp = true;
  private readonly file: StoreFile;
  private readonly calendar = new Calendar();
  private readonly wallClock: WallClock;
  /** The rows that wait to be written: those whose dates a step of the clock would correct, and those from before. */
  private readonly waiting = new PendingRows(this.calendar);
  private readonly waitingEarlier = new PendingRows(this.calendar);
  /** The rows that were written while the clock may still turn out to be wrong, and those for which it did. */
  private readonly written = new PendingRows(this.calendar);
  private misdated: Row[] = [];
  private readonly minutes = new Minutes((row) => this.waiting.add(row));
  private readonly problems: ProblemLog;
  private generation = 0;
  private hasEnergy = false;
  private dueAt: number | undefined;

  /** Throws for a file of another program or of a newer format, and for one that another exporter writes. */
  constructor(
    setting: string,
    private readonly sampler: Pick<Sampler, 'clock' | 'sleeps' | 'intervalSeconds'>,
    private readonly log: Log,
  ) {
    const { clock } = sampler;
    const path = storePath(setting);
    loadSqlite();
    this.file = new StoreFile(path, (message) => this.warn(message));
    this.problems = new ProblemLog(log, `--store ${path}`);
    this.wallClock = new WallClock(clock.now(), clock.unix(), sampler.sleeps);
    try {
      this.wallClock.compareWith(this.file.use(latestTime), clock.now());
    } catch (error) {
      this.isUp = false;
      if (error instanceof UsageError) {
        this.file.close();
        throw error;
      }
      this.problems.failed(describeOutage(error));
    }
  }

  get path(): string {
    return this.file.path;
  }

  take(charge: Charge): void {
    this.followClock();
    this.hasEnergy = true;
    this.minutes.add(charge, this.wallClock.offset);
  }

  /** Writes once a minute. */
  writeIfDue(): void {
    const now = this.sampler.clock.now();
    if (now < (this.dueAt ??= now + FIRST_WRITE_SECONDS)) return;
    // A slow meter may not have given any energy yet.
    this.dueAt = now + (this.hasEnergy ? WRITE_SECONDS : FIRST_WRITE_SECONDS) - this.sampler.intervalSeconds / 2;
    this.write();
  }

  write(waitSeconds = 0): void {
    const { wallClock, waiting, waitingEarlier, written } = this;
    const now = this.sampler.clock.now();
    this.followClock();
    try {
      if (wallClock.isImpossible(now)) throw new Failure('the clock has not been set');
      const rows = [...waitingEarlier.values(), ...waiting.values()];
      this.file.use((database) => {
        // Rows that went with an earlier file cannot be taken back from this one.
        if (this.generation !== this.file.generation) this.forgetWritten();
        database.exec(`PRAGMA busy_timeout = ${1000 * waitSeconds}`);
        const ageBy = wallClock.mayAgeRows(now) ? now + wallClock.offset : undefined;
        writeHistory(database, { rows, misdated: this.misdated, now: ageBy }, this.calendar);
        this.afterWrite(now);
      });
      this.isUp = true;
      this.problems.cleared();
    } catch (error) {
      this.complain(error);
    }
    if (!wallClock.isProvisional(now)) written.clear();
  }

  close(): Promise<void> {
    this.followClock();
    if (this.wallClock.isImpossible(this.sampler.clock.now())) this.guessDate();
    // Now it may wait for a lock, since there is no later.
    else this.write(3);
    const lost = hostJoules([...this.waitingEarlier.values(), ...this.waiting.values()]);
    if (lost > 0)
      this.log.error(
        { joules: lost },
        `--store ${this.path}: ${formatEnergy(lost)} of history could not be written, and is lost`,
      );
    this.file.close();
    return Promise.resolve();
  }

  private afterWrite(now: number): void {
    const { waiting, waitingEarlier, written } = this;
    const loss = waiting.loss ?? waitingEarlier.loss;
    if (loss) this.warn(`so much history waited that it was written ${LOSSES[loss]}; no energy was lost`);
    if (this.wallClock.isProvisional(now)) for (const row of waiting.values()) written.add(row);
    waiting.clear();
    waitingEarlier.clear();
    this.misdated = [];
  }

  private forgetWritten(): void {
    this.generation = this.file.generation;
    this.written.clear();
    this.misdated = [];
  }

  private followClock(): void {
    const { clock, sleeps } = this.sampler;
    const { waiting, written } = this;
    const change = this.wallClock.follow(clock.now(), clock.unix(), sleeps);
    if (change.kind === 'none') return;
    const step = `the clock was set ${change.seconds > 0 ? 'forward' : 'back'} by ${formatSpan(Math.abs(change.seconds))}`;
    if (change.kind === 'corrected') {
      this.misdated = this.misdated.concat(written.values());
      for (const row of written.values()) waiting.add(row);
      waiting.shift(change.seconds);
      this.warn(
        `${step}, so the ${formatEnergy(hostJoules(waiting.values()))} from before that step are filed under their true date`,
      );
    } else {
      for (const row of waiting.values()) this.waitingEarlier.add(row);
      waiting.clear();
      this.warn(`${step}; the history from before that step keeps its dates`);
    }
    written.clear();
    this.dueAt = -Infinity;
  }

  /** The clock was never set, so the energy is filed right after the history that is there. */
  private guessDate(): void {
    const { waiting, waitingEarlier } = this;
    try {
      this.file.use((database) => {
        const first = waiting.values().reduce((least, { start }) => Math.min(least, start), Infinity);
        const date = Math.max(EARLIEST_DATE, latestTime(database) ?? 0);
        if (waiting.size > 0) waiting.shift(date - first);
        writeHistory(
          database,
          { rows: [...waitingEarlier.values(), ...waiting.values()], misdated: this.misdated },
          this.calendar,
        );
        this.warn(`the clock was never set, so this run's energy is filed from ${this.calendar.iso(date)} on`);
        this.afterWrite(Infinity);
      });
    } catch (error) {
      this.complain(error);
    }
  }

  private warn(message: string): void {
    this.log.warn({ subject: '--store' }, `--store ${this.path}: ${message}`);
  }

  private complain(error: unknown): void {
    if (this.isUp) this.problems.failed(describeOutage(error));
    this.isUp = false;
  }
}
