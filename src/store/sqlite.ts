import type Libsql from 'libsql';
import { describeError, Failure } from '../system/errors.js';
import { loadNative } from '../system/native-package.js';
import { dig } from '../system/values.js';

export type Value = string | number | null;

export interface Statement {
  all(...values: Value[]): unknown[];
  iterate(...values: Value[]): Iterable<unknown>;
  run(...values: Value[]): { changes: number | bigint; lastInsertRowid: number | bigint };
}

/** What Node's own SQLite and the package libsql have in common. */
export interface Connection {
  exec(sql: string): void;
  prepare(sql: string): Statement;
  close(): void;
  readonly isTransaction: boolean;
}

type Connect = (name: string) => Connection;

/** Node 22 says on stderr that its SQLite is experimental, which a user can do nothing about. */
function withoutWarning<Result>(work: () => Result): Result {
  const { emitWarning } = process as { emitWarning: unknown };
  try {
    process.emitWarning = () => undefined;
    return work();
  } finally {
    Object.assign(process, { emitWarning });
  }
}

/** Before Node 22.16 it lacks `file:` names and `isTransaction`, and is not used. */
function builtIn(): Connect | undefined {
  const sqlite = withoutWarning(() => process.getBuiltinModule('node:sqlite')) as
    { DatabaseSync: new (name: string) => Connection } | undefined;
  if (!sqlite) return undefined;
  const trial = new sqlite.DatabaseSync(':memory:');
  const isComplete = trial.isTransaction === false;
  trial.close();
  return isComplete ? (name) => new sqlite.DatabaseSync(name) : undefined;
}

function fromPackage(): Connect {
  let Database: typeof Libsql;
  try {
    Database = loadNative('libsql') as typeof Libsql;
  } catch (error) {
    const cause = describeError(error).replace(/; install .*/, '');
    throw new Failure(
      `the store needs SQLite, which Node ${process.versions.node} lacks, and ${cause}; use Node 22.16 or later, or powerexp's own executable. On a system that libsql supports, installing without --omit=optional helps too`,
    );
  }
  return (name) => {
    const database = new Database(name);
    return {
      exec: (sql) => void database.exec(sql),
      close: () => void database.close(),
      get isTransaction() {
        return database.inTransaction;
      },
      prepare(sql) {
        const statement = database.prepare(sql);
        return {
          all: (...values) => statement.all(values),
          iterate: (...values) => statement.iterate(values),
          run: (...values) => statement.run(values),
        };
      },
    };
  };
}

let connect: Connect | undefined;

export const hasBuiltInSqlite = (): boolean => builtIn() !== undefined;

/** Throws a `Failure` that says what will help, where this Node has no SQLite. */
export const loadSqlite = (): Connect => (connect ??= builtIn() ?? fromPackage());

const DAMAGE_CODES = [11, 26];
const BUSY_CODE = 5;

/** SQLite's primary result code, which the two bindings give under different names. */
const codeOf = (error: unknown): number => Number(dig(error, 'errcode') ?? dig(error, 'rawCode')) & 0xff;

export const isDamage = (error: unknown): boolean => DAMAGE_CODES.includes(codeOf(error));
export const isBusy = (error: unknown): boolean => codeOf(error) === BUSY_CODE;
