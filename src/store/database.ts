import { closeSync, existsSync, mkdirSync, openSync, readSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type Sqlite from 'libsql';
import { platform } from '../platform/index.js';
import { describeError, errorCode, Failure, UsageError } from '../system/errors.js';
import { loadNative } from '../system/native-package.js';
import { getOrCreate } from '../system/values.js';
import { APPLICATION_ID, MIGRATIONS } from './schema.js';

type Value = string | number | null;

export const STORE_NAME = 'history.db';
const HEADER = { magic: 'SQLite format 3\0', applicationId: 68, bytes: 100 };

const connect = (name: string): Sqlite.Database => new (loadNative('libsql') as typeof Sqlite)(name);

export class Database {
  private readonly statements = new Map<string, Sqlite.Statement>();
  private readonly connection: Sqlite.Database;

  constructor(name: string, waitSeconds: number) {
    this.connection = connect(name);
    this.exec(`PRAGMA busy_timeout = ${1000 * waitSeconds}`);
  }

  exec(sql: string): void {
    this.connection.exec(sql);
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.statement(sql).all(values) as Row[];
  }

  run(sql: string, ...values: Value[]): number {
    return Number(this.statement(sql).run(values).lastInsertRowid);
  }

  /** All of it or none. A read sees one state throughout. */
  transaction<Result>(kind: 'read' | 'write', work: () => Result): Result {
    this.exec(kind === 'write' ? 'BEGIN IMMEDIATE' : 'BEGIN');
    try {
      const result = work();
      this.exec('COMMIT');
      return result;
    } catch (error) {
      if (this.connection.inTransaction) this.exec('ROLLBACK');
      throw error;
    }
  }

  get version(): number {
    return this.all<{ user_version: number }>('PRAGMA user_version')[0]?.user_version ?? 0;
  }

  close(): void {
    this.connection.close();
  }

  private statement(sql: string): Sqlite.Statement {
    return getOrCreate(this.statements, sql, () => this.connection.prepare(sql));
  }
}

/** Whether the trouble may pass: a lock, or a full or failing disk. */
export function isPassing(error: unknown): boolean {
  return /^(SQLITE_(BUSY|LOCKED|FULL|IOERR|CANTOPEN)|ENOSPC|EDQUOT|EBUSY)/.test(errorCode(error) ?? '');
}

/** For reading, the default is the user's own store, or else the service's. */
export function storePath(setting: string, toRead = false): string {
  if (setting !== 'default') return resolve(setting);
  const [own, service] = [join(platform.stateFolder(), STORE_NAME), join(platform.serviceStateFolder(), STORE_NAME)];
  return toRead && !existsSync(own) && existsSync(service) ? service : own;
}

/** By its header alone, since SQLite may change a file by merely opening it. Not for one that this process has open. */
function checkIsOurs(path: string): void {
  const header = Buffer.alloc(HEADER.bytes);
  const descriptor = openSync(path, 'r');
  try {
    if (readSync(descriptor, header) === 0) return;
  } finally {
    closeSync(descriptor);
  }
  if (
    !header.toString('latin1').startsWith(HEADER.magic) ||
    header.readUInt32BE(HEADER.applicationId) !== APPLICATION_ID
  )
    throw new UsageError(`${path} is not a powerexp store, and was left as it is; give --store another file`);
}

function checkVersion(database: Database, path: string, known: number): void {
  if (database.version > known)
    throw new UsageError(
      `${path} has format version ${database.version} and this powerexp reads up to ${known}; upgrade powerexp`,
    );
}

/** Makes sure that the file is ours or new, and can be written. Returns its real path. */
export function claimStore(setting: string): string {
  const path = storePath(setting);
  loadNative('libsql');
  try {
    if (setting === 'default') mkdirSync(dirname(path), { recursive: true });
    if (existsSync(path)) checkIsOurs(path);
    closeSync(openSync(path, 'a', 0o644));
    return realpathSync(path);
  } catch (error) {
    if (isPassing(error)) return path;
    throw error instanceof UsageError
      ? error
      : new UsageError(`cannot keep a store at ${path}: ${describeError(error)}; give --store another file`);
  }
}

/** Opens a claimed store, and brings it to the present format. */
export function openToWrite(path: string, waitSeconds: number, migrations = MIGRATIONS): Database {
  const database = new Database(path, waitSeconds);
  try {
    checkVersion(database, path, migrations.length);
    if (database.version < migrations.length)
      database.transaction('write', () => {
        for (const sql of migrations.slice(database.version)) database.exec(sql);
        database.exec(`PRAGMA user_version = ${migrations.length}`);
      });
    // Only now, so that a new file's own header says whose it is. With a log, readers block nobody and a commit waits for no disk.
    database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4194304');
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

export function openToRead(setting: string): Database {
  const path = storePath(setting, true);
  const none = new Failure(
    `there is no history at ${path}; keep one with "powerexp --store", or name the file with --store`,
  );
  if (!existsSync(path)) throw none;
  try {
    checkIsOurs(path);
    // Without a log there is no writer, and a reader who may not write to the folder could not make one.
    const database = new Database(
      `${pathToFileURL(path).href}?${existsSync(`${realpathSync(path)}-wal`) ? 'mode=ro' : 'immutable=1'}`,
      5,
    );
    checkVersion(database, path, MIGRATIONS.length);
    if (database.version === 0) throw none;
    return database;
  } catch (error) {
    throw error instanceof UsageError || error instanceof Failure
      ? error
      : new Failure(`cannot read the store ${path}: ${describeError(error)}`);
  }
}

/** Held until closed. It is the system's own lock on a second file, so it ends with the process, however that ends. */
export function lockForHistory(path: string): Database {
  closeSync(openSync(`${path}-lock`, 'a', 0o600));
  const lock = new Database(`${path}-lock`, 0);
  try {
    lock.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock.close();
    if (errorCode(error) !== 'SQLITE_BUSY') throw error;
    throw new UsageError(
      `another powerexp is writing its history to ${path}; stop that one, or give --store another file`,
    );
  }
}
