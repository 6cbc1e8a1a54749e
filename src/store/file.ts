import { existsSync, mkdirSync, renameSync, rmSync, statSync, type Stats } from 'node:fs';
import { dirname } from 'node:path';
import { describeError } from '../system/errors.js';
import { resolveLink } from '../system/files.js';
import { checkIsOurs, DamagedHeader, lockForHistory, openToWrite, type Database } from './database.js';
import { isDamage } from './sqlite.js';

const LOG_SUFFIXES = ['-wal', '-shm'];

const statOf = (path: string): Stats | undefined => statSync(path, { throwIfNoEntry: false });
const isSameFile = (a: Stats | undefined, b: Stats | undefined): boolean =>
  a !== undefined && a.ino === b?.ino && a.dev === b.dev;
const dataVersionOf = (database: Database): unknown =>
  database.all<{ data_version: number }>('PRAGMA data_version')[0]?.data_version;

interface Opened {
  readonly database: Database;
  /** The store and its two log files, as the last write left them. */
  files: (Stats | undefined)[];
  dataVersion: unknown;
}

/** The store's file for the exporter, which goes on when the file is deleted, replaced or damaged. */
export class StoreFile {
  /** Rises whenever the rows that were written before may be gone. */
  generation = 0;
  private lock: { readonly database: Database; readonly file: Stats | undefined } | undefined;
  private opened: Opened | undefined;

  constructor(
    public path: string,
    private readonly warn: (message: string) => void,
  ) {}

  /** Runs the work on the file that has the store's name now. A damaged file is moved aside, and a new one begun. */
  use<Result>(work: (database: Database) => Result): Result {
    try {
      return this.attempt(work);
    } catch (error) {
      if (!isDamage(error) && !(error instanceof DamagedHeader)) throw error;
      this.moveAside(error);
      return this.attempt(work);
    }
  }

  close(): void {
    this.closeStore();
    this.lock?.database.close();
    this.lock = undefined;
  }

  private attempt<Result>(work: (database: Database) => Result): Result {
    this.noticeChange();
    const opened = (this.opened ??= this.open());
    try {
      const result = work(opened.database);
      // With an empty log, the one file is a whole copy of the history, and a restored one meets no stale log.
      opened.database.exec('PRAGMA wal_checkpoint(TRUNCATE)');
      opened.dataVersion = dataVersionOf(opened.database);
      return result;
    } finally {
      opened.files = this.files();
    }
  }

  private files(): (Stats | undefined)[] {
    return ['', ...LOG_SUFFIXES].map((suffix) => statOf(this.path + suffix));
  }

  private open(): Opened {
    mkdirSync(dirname(this.path), { recursive: true });
    this.path = resolveLink(this.path) ?? this.path;
    // No lock file is left beside another program's file. Where there is one already, it may be this process's own.
    if (existsSync(this.path) && !existsSync(`${this.path}-lock`)) this.refuseForeign();
    if (!isSameFile(this.lock?.file, statOf(`${this.path}-lock`))) {
      this.close();
      this.lock = { database: lockForHistory(this.path), file: statOf(`${this.path}-lock`) };
    }
    if (existsSync(this.path)) checkIsOurs(this.path);
    return { database: openToWrite(this.path, 0), files: this.files(), dataVersion: undefined };
  }

  private refuseForeign(): void {
    try {
      checkIsOurs(this.path);
    } catch (error) {
      if (!(error instanceof DamagedHeader)) throw error;
    }
  }

  private noticeChange(): void {
    if (!this.opened) return;
    const { files: before, database, dataVersion } = this.opened;
    const now = this.files();
    const [[file, log], [known]] = [now, before];
    const isSame = isSameFile(file, known);
    if (isSame && file?.mtimeMs === known?.mtimeMs && isSameFile(log, before[1])) return;
    // Another powerexp that stores a run changes the file too, but through SQLite.
    if (isSame && isSameFile(log, before[1]) && (log?.size || this.wasWrittenBySqlite(database, dataVersion))) return;
    this.warn(
      file
        ? 'the file was replaced or changed by another program; history goes on in the file that is there now'
        : 'the file was deleted, and its history with it; a new one is begun',
    );
    // The old file's log would be applied to the new file, and damage it.
    LOG_SUFFIXES.forEach(
      (suffix, index) => isSameFile(now[index + 1], before[index + 1]) && rmSync(this.path + suffix, { force: true }),
    );
    this.closeStore();
    this.generation++;
  }

  private wasWrittenBySqlite(database: Database, known: unknown): boolean {
    try {
      return dataVersionOf(database) !== known;
    } catch {
      return false;
    }
  }

  private moveAside(cause: unknown): void {
    const aside = `${this.path}.damaged-${new Date().toISOString().replace(/\D/g, '')}`;
    // SQLite writes nothing to a file that was renamed under it, so the file is renamed first where the system allows.
    try {
      renameSync(this.path, aside);
    } catch {
      this.closeStore();
      renameSync(this.path, aside);
    }
    if (existsSync(`${this.path}-wal`)) renameSync(`${this.path}-wal`, `${aside}-wal`);
    rmSync(`${this.path}-shm`, { force: true });
    this.closeStore();
    this.generation++;
    this.warn(`the file is damaged (${describeError(cause)}); it was moved to ${aside}, and a new one is begun`);
  }

  private closeStore(): void {
    this.opened?.database.close();
    this.opened = undefined;
  }
}
