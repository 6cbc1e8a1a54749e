import { closeSync, existsSync, mkdirSync, openSync, readSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { platform } from '../platform/index.js';
import { describeError, Failure, UsageError } from '../system/errors.js';
import { getOrCreate } from '../system/values.js';
import { APPLICATION_ID, MIGRATIONS } from './schema.js';
import { isBusy, loadSqlite, type Connection, type Statement, type Value } from './sqlite.js';

export const STORE_NAME = 'history.db';
const HEADER = { magic: 'SQLite format 3\0', applicationId: 68, bytes: 100 };

/** A file that was a store, and of which not even the header is left. */
export class DamagedHeader extends Error {}

export class Database {
  private readonly statements = new Map<string, Statement>();
  private readonly connection: Connection;

  constructor(name: string, waitSeconds: number) {
    this.connection = loadSqlite()(name);
    this.exec(`PRAGMA busy_timeout = ${1000 * waitSeconds}`);
  }

  exec(sql: string): void {
    this.connection.exec(sql);
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.statement(sql).all(...values) as Row[];
  }

  /** The rows one by one, for an answer that would not fit in memory. */
  each<Row>(sql: string, ...values: Value[]): Iterable<Row> {
    return this.statement(sql).iterate(...values) as Iterable<Row>;
  }

  run(sql: string, ...values: Value[]): number {
    return Number(this.statement(sql).run(...values).lastInsertRowid);
  }

  /** All of it or none. A read sees one state throughout. */
  transaction<Result>(kind: 'read' | 'write', work: () => Result): Result {
    this.exec(kind === 'write' ? 'BEGIN IMMEDIATE' : 'BEGIN');
    try {
      const result = work();
      this.exec('COMMIT');
      return result;
    } catch (error) {
      if (this.connection.isTransaction) this.exec('ROLLBACK');
      throw error;
    }
  }

  get version(): number {
    return this.all<{ user_version: number }>('PRAGMA user_version')[0]?.user_version ?? 0;
  }

  close(): void {
    this.connection.close();
  }

  private statement(sql: string): Statement {
    return getOrCreate(this.statements, sql, () => this.connection.prepare(sql));
  }
}

/** For reading, the default is the user's own store, or else the service's. */
export function storePath(setting: string, toRead = false): string {
  if (setting !== 'default') return resolve(setting);
  const [own, service] = [join(platform.stateFolder(), STORE_NAME), join(platform.serviceStateFolder(), STORE_NAME)];
  return toRead && !existsSync(own) && existsSync(service) ? service : own;
}

/**
 * Judges a file by its header alone, since SQLite may change a file by merely opening it. This process must not have
 * the file open: closing any descriptor of a file drops the process's locks on it.
 */
export function checkIsOurs(path: string): void {
  const header = Buffer.alloc(HEADER.bytes);
  const descriptor = openSync(path, 'r');
  let size: number;
  try {
    size = readSync(descriptor, header);
  } finally {
    closeSync(descriptor);
  }
  if (size === 0) return;
  const isCut =
    size < HEADER.bytes && HEADER.magic.startsWith(header.toString('latin1', 0, Math.min(size, HEADER.magic.length)));
  if (isCut || (header.every((byte) => byte === 0) && existsSync(`${path}-lock`)))
    throw new DamagedHeader('its header is damaged');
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
  loadSqlite();
  try {
    if (setting === 'default') mkdirSync(dirname(path), { recursive: true });
    if (existsSync(path)) checkIsOurs(path);
    closeSync(openSync(path, 'a', 0o644));
    return realpathSync(path);
  } catch (error) {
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
    // A sort of a million workloads must go to disk, not to memory.
    database.exec('PRAGMA temp_store = FILE');
    return database;
  } catch (error) {
    throw error instanceof UsageError || error instanceof Failure
      ? error
      : new Failure(`cannot read the store ${path}: ${describeError(error)}`);
  }
}

/** Held until closed. It is the system's own lock on a second file, so it ends with the process, however that ends. */
export function lockForHistory(path: string): Database {
  // Opening a file that is there would drop the lock of another monitor in this process.
  if (!existsSync(`${path}-lock`)) closeSync(openSync(`${path}-lock`, 'a', 0o600));
  const lock = new Database(`${path}-lock`, 0);
  try {
    lock.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock.close();
    if (!isBusy(error)) throw error;
    throw new UsageError(
      `another powerexp is writing its history to ${path}; stop that one, or give --store another file`,
    );
  }
}
