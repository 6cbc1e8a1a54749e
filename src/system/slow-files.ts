import { closeSync, open, read } from 'node:fs';
import { monotonicSeconds } from './clock.js';
import { isKernelFile, isUnlinked } from './files.js';
import { threadsForSensors } from './thread-pool.js';
import { getOrCreate } from './values.js';

/** A file's text, or the error code of the read. */
export type FileResult = { readonly text: string } | { readonly code: string };
export type FileResults = ReadonlyMap<string, FileResult>;

export const STUCK = 'STUCK';
/** A read that takes this long is stuck. Waiting behind other reads does not count. */
const STUCK_SECONDS = 3;
const ATTRIBUTE_LIMIT = 4096;

interface SlowFile {
  descriptor: number | undefined;
  isReplaceable: boolean;
  isReleased: boolean;
  /** When the system call in flight began. */
  calledAt: number | undefined;
  /** Who wants the answer of the read that is in flight, or waits for a thread. */
  onAnswer: ((result: FileResult) => void) | undefined;
}

/**
 * Reads files whose driver may block, in Node's thread pool and through held descriptors. A stuck read cannot be
 * cancelled and keeps its thread, so it is never repeated, even after its reader has started again.
 */
export class SlowFiles {
  private readonly files = new Map<string, SlowFile>();
  private readonly waitingForThread: (() => void)[] = [];
  private readonly buffers: Buffer[] = [];
  private inFlight = 0;

  /** `threads` is how many of the pool's threads it may hold. */
  constructor(private readonly threads = threadsForSensors()) {}

  get canSpareThreads(): boolean {
    return this.inFlight < this.threads / 2;
  }

  /** If the file is being read already, the caller takes that read over. */
  read(path: string, done: (result: FileResult) => void): void {
    const file = getOrCreate(this.files, path, () => ({
      descriptor: undefined,
      isReplaceable: false,
      isReleased: false,
      calledAt: undefined,
      onAnswer: undefined,
    }));
    const isAsked = file.onAnswer !== undefined;
    file.onAnswer = done;
    file.isReleased = false;
    if (isAsked) return;
    if (this.inFlight < this.threads) this.start(path, file);
    else this.waitingForThread.push(() => this.start(path, file));
  }

  isStuck(path: string): boolean {
    return monotonicSeconds() - (this.files.get(path)?.calledAt ?? Infinity) >= STUCK_SECONDS;
  }

  /** Closes the file, once its read has returned. */
  release(path: string): void {
    const file = this.files.get(path);
    if (!file) return;
    file.isReleased = true;
    if (file.onAnswer) return;
    this.shut(file);
    this.files.delete(path);
  }

  private start(path: string, file: SlowFile): void {
    this.inFlight++;
    if (file.descriptor !== undefined && file.isReplaceable && isUnlinked(file.descriptor)) this.shut(file);
    this.fetch(path, file, (result) => {
      const { onAnswer } = file;
      this.inFlight--;
      file.onAnswer = file.calledAt = undefined;
      if ('code' in result) this.shut(file);
      this.waitingForThread.shift()?.();
      if (file.isReleased) this.release(path);
      else onAnswer?.(result);
    });
  }

  private fetch(path: string, file: SlowFile, done: (result: FileResult) => void): void {
    file.calledAt = monotonicSeconds();
    if (file.descriptor === undefined) {
      return open(path, 'r', (error, descriptor) => {
        if (error) return done({ code: error.code ?? 'EIO' });
        file.descriptor = descriptor;
        file.isReplaceable = !isKernelFile(path);
        this.fetch(path, file, done);
      });
    }
    const buffer = this.buffers.pop() ?? Buffer.allocUnsafeSlow(ATTRIBUTE_LIMIT);
    read(file.descriptor, buffer, 0, ATTRIBUTE_LIMIT, 0, (error, size) => {
      this.buffers.push(buffer);
      done(error ? { code: error.code ?? 'EIO' } : { text: buffer.toString('utf8', 0, size) });
    });
  }

  private shut(file: SlowFile): void {
    if (file.descriptor !== undefined) closeSync(file.descriptor);
    file.descriptor = undefined;
  }
}
