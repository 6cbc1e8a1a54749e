import { closeSync, constants, openSync, promises, readSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { describeError, UsageError } from './errors.js';
import { READ_FLAGS } from './files.js';
import { decodeText, formatBytes } from './text.js';
import { dig } from './values.js';

const SECRET_LIMIT = 16_384;

/** Reads a file that a user named, in any common encoding. `what` names it in errors. */
export function readUserFile(path: string, what: string, limit: number): string {
  const chunks: Buffer[] = [];
  let total = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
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
    return JSON.parse(text);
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
