import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readSync,
  readvSync,
  realpathSync,
  statfsSync,
} from 'node:fs';
import { errorCode } from './errors.js';

/** Non-blocking, so that a pipe or a device in a sensor's place gives an error and not a hang. */
export const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;
const KERNEL_FILE_LIMIT = 4 * 2 ** 20;
const INTEGER_BYTES = 32;
const EXACT_DIGITS = 15;
/** sysfs, procfs, cgroup v1, cgroup v2 and debugfs, whose files are never replaced under a reader. */
const KERNEL_FILE_SYSTEMS = new Set([0x62656572, 0x9fa0, 0x27e0eb, 0x63677270, 0x64626720]);
const scratch = Buffer.allocUnsafeSlow(65_536);
const INTEGER_ROOM = [scratch.subarray(0, INTEGER_BYTES)];

/** A kernel attribute without its line ending, or undefined if it cannot be read. Reads at most 4 MiB. */
export function readAttribute(path: string): string | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, READ_FLAGS);
    const chunks: Buffer[] = [];
    for (let position = 0, size = 1; size > 0 && position < KERNEL_FILE_LIMIT; position += size) {
      size = readSync(descriptor, scratch, 0, scratch.length, position);
      if (size > 0) chunks.push(Buffer.from(scratch.subarray(0, size)));
    }
    return Buffer.concat(chunks).toString().trim();
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

export function parseInteger(text: string | undefined): number | undefined {
  return text !== undefined && /^-?\d{1,20}\s*$/.test(text) ? Number(text) : undefined;
}

export function readInteger(path: string): number | undefined {
  return parseInteger(readAttribute(path));
}

/** Sorted entries, or none if the directory cannot be listed. */
export function listDirectory(path: string): string[] {
  try {
    return readdirSync(path).sort();
  } catch {
    return [];
  }
}

export function isOutOfDescriptors(): boolean {
  try {
    closeSync(openSync(process.execPath, 'r'));
    return false;
  } catch (error) {
    return errorCode(error) === 'EMFILE' || errorCode(error) === 'ENFILE';
  }
}

export function resolveLink(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

/** A check that is true once the entries of these directories differ from today's. */
export function watchListing(...directories: string[]): () => boolean {
  const listing = (): string => directories.map((directory) => listDirectory(directory).join('/')).join('//');
  const first = listing();
  return () => listing() !== first;
}

export function isKernelFile(path: string): boolean {
  try {
    return KERNEL_FILE_SYSTEMS.has(statfsSync(path).type);
  } catch {
    return false;
  }
}

export function isUnlinked(descriptor: number): boolean {
  return fstatSync(descriptor).nlink === 0;
}

/** Digits and a newline are read without making a string, since a scrape reads hundreds of such files. */
function integerInScratch(size: number): number | undefined {
  let value = 0;
  let index = 0;
  for (let byte = scratch[0] ?? 0; index < size && byte >= 48 && byte <= 57; byte = scratch[++index] ?? 0)
    value = value * 10 + byte - 48;
  const isPlain = index > 0 && index <= EXACT_DIGITS && index === size - 1 && scratch[index] === 10;
  return isPlain ? value : parseInteger(scratch.toString('latin1', 0, size));
}

/** A kernel file read again and again through one descriptor, which is several times cheaper than opening it. */
export class HeldFile {
  private descriptor: number | undefined;
  private replaceable = false;
  private lastContent: unknown = null;

  constructor(readonly path: string) {}

  /** The first `limit` bytes. Throws what the kernel says; the next call opens the file anew. */
  read(limit = scratch.length): string {
    const text = scratch.toString('latin1', 0, this.fill([scratch.subarray(0, limit)]));
    return this.wasReplaced(text) ? this.read(limit) : text;
  }

  /** The same for a file of one integer. */
  readInteger(): number | undefined {
    const value = integerInScratch(this.fill(INTEGER_ROOM));
    return this.wasReplaced(value) ? this.readInteger() : value;
  }

  tryReadInteger(): number | undefined {
    try {
      return this.readInteger();
    } catch {
      return undefined;
    }
  }

  tryRead(limit?: number): string | undefined {
    try {
      return this.read(limit);
    } catch {
      return undefined;
    }
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  /** Closes an ordinary file that has been replaced. Such a one no longer changes, which saves most checks. */
  private wasReplaced(content: unknown): boolean {
    if (!this.replaceable || this.descriptor === undefined) return false;
    const isReplaced = content === this.lastContent && isUnlinked(this.descriptor);
    this.lastContent = isReplaced ? null : content;
    if (isReplaced) this.close();
    return isReplaced;
  }

  /** `readvSync` checks fewer arguments than `readSync`, which saves a fifth of each read. */
  private fill(room: readonly Buffer[]): number {
    try {
      if (this.descriptor === undefined) {
        this.descriptor = openSync(this.path, READ_FLAGS);
        this.replaceable = !isKernelFile(this.path);
      }
      return readvSync(this.descriptor, room, 0);
    } catch (error) {
      this.close();
      throw error;
    }
  }
}

/** Expands the kernel's list syntax: `0-2,5` or `0 1 2 5`. */
export function parseCpuList(text: string): number[] {
  return text.split(/[,\s]+/).flatMap((part) => {
    const match = /^(\d{1,4})(?:-(\d{1,4}))?$/.exec(part);
    if (!match) return [];
    const first = Number(match[1]);
    return Array.from({ length: Number(match[2] ?? first) - first + 1 }, (_, offset) => first + offset);
  });
}
