import { accessSync, closeSync, constants, lstatSync, openSync, promises, readSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { describeError, Failure, UsageError } from './errors.js';
import { READ_FLAGS } from './files.js';
import { parseBoundedJson } from './json.js';
import { writeOutput } from './standard-output.js';
import { decodeText, formatBytes } from './text.js';
import { dig } from './values.js';

const SECRET_LIMIT = 16_384;
const CA_LIMIT = 2 ** 20;

/** Wherever a file is written, this name means standard output. */
export const STANDARD_OUTPUT = '-';

/** No shell expands `~` in a file, in a variable or after a flag's `=`. */
export function expandHome(path: string): string {
  return /^~([/\\]|$)/.test(path) ? homedir() + path.slice(1) : path;
}

/** Reads a file that a user named, in any common encoding. `what` names it in errors. */
export function readUserFile(path: string, what: string, limit: number): string {
  const chunks: Buffer[] = [];
  let total = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(expandHome(path), 'r');
    for (let size = 1; size > 0 && total <= limit; total += size) {
      const chunk = Buffer.allocUnsafe(65_536);
      size = readSync(descriptor, chunk);
      chunks.push(chunk.subarray(0, size));
    }
  } catch (error) {
    throw new UsageError(
      `cannot read the ${what} ${path}: ${describeError(error)}; check the path and its permissions`,
    );
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  if (total > limit)
    throw new UsageError(
      `the ${what} ${path} is larger than the limit of ${formatBytes(limit)}; check that it is the right file`,
    );
  return decodeText(Buffer.concat(chunks));
}

/** The certificates of the authorities to trust, where the user named a file. */
export function readCaFile(path: string | undefined, what = 'CA file'): string | undefined {
  return path && readUserFile(path, what, CA_LIMIT);
}

export function readSecret(path: string, what: string): string {
  const secret = readUserFile(path, what, SECRET_LIMIT).trim();
  if (!secret || secret.includes('\n'))
    throw new UsageError(
      `the ${what} ${path} ${secret ? 'has several lines' : 'is empty'}; put the secret alone on one line`,
    );
  return secret;
}

export function parseJson(text: string, source: string): unknown {
  try {
    return parseBoundedJson(text);
  } catch (error) {
    throw new UsageError(`${source} is not valid JSON (${describeError(error)}); mend it or write it again`);
  }
}

/** Refuses data whose `format_version` is beyond what this release knows. */
export function refuseNewerFormat(data: unknown, known: number, source: string): void {
  const version = dig(data, 'format_version');
  if (typeof version === 'number' && version > known)
    throw new UsageError(
      `${source} has format version ${version} and this powerexp reads up to ${known}; upgrade powerexp`,
    );
}

/** A small file that another program keeps rewriting, read off the event loop. */
export async function readLiveFile(path: string, limit: number): Promise<{ text: string; modified: number }> {
  const file = await promises.open(path, READ_FLAGS);
  try {
    const { size, mtimeMs } = await file.stat();
    if (size > limit) throw new Error(`it is larger than the limit of ${formatBytes(limit)}`);
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(size + 64), 0, size + 64, 0);
    return { text: decodeText(buffer.subarray(0, bytesRead)), modified: mtimeMs / 1000 };
  } finally {
    await file.close();
  }
}

/** Readers see the old content or the new, never a part. A link planted at either name is not followed. */
export async function writeAtomically(path: string, content: string | Buffer, mode = 0o644): Promise<void> {
  const temporary = join(dirname(path), `.${basename(path)}.${process.pid}.tmp`);
  try {
    await promises.rm(temporary, { force: true });
    await promises.writeFile(temporary, content, {
      mode,
      flag: constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL,
    });
    await promises.rename(temporary, path);
  } catch (error) {
    await promises.rm(temporary, { force: true }).catch(() => undefined);
    throw error;
  }
}

/** Fails before the work, where the file for its result could not be written after it. */
export function checkWritable(path: string): void {
  if (path === STANDARD_OUTPUT) return;
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isDirectory()) throw new Error('it is a directory');
    accessSync(stats ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw new UsageError(`cannot write to ${path}: ${describeError(error)}; choose another file`);
  }
}

/** Writes a file that the user named: whole or not at all, unless it is a link, a pipe or a device such as /dev/stdout. */
export async function saveResult(path: string, content: string): Promise<void> {
  if (path === STANDARD_OUTPUT) return void (await writeOutput(content));
  const isPlain = lstatSync(path, { throwIfNoEntry: false })?.isFile() ?? true;
  await (isPlain ? writeAtomically(path, content) : promises.writeFile(path, content)).catch((error: unknown) => {
    throw new Failure(`cannot write to ${path}: ${describeError(error)}`);
  });
}
