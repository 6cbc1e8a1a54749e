import { access, closeSync, open, read } from 'node:fs';
import { afterWaiting, monotonicSeconds } from './clock.js';
import { isKernelFile, isUnlinked } from './files.js';
import { threadsForSensors } from './thread-pool.js';
import { getOrCreate } from './values.js';

/** A file's text, or the error code of the read. */
export type FileResult = { readonly text: string } | { readonly code: string };
export type FileResults = ReadonlyMap<string, FileResult>;

export const STUCK = 'STUCK';
/** A read that takes this long is watched. Waiting behind other reads does not count. */
const LATE_SECONDS = 1.9;
/** It is stuck if it then stays away this long, while the pool and this thread are both seen to run. */
const WATCH_SECONDS = 1;
const ATTRIBUTE_LIMIT = 4096;

/** A system call in flight. */
interface Call {
  readonly at: number;
  state: 'sent' | 'watched' | 'stuck';
  stopWatching?: () => void;
}

interface SlowFile {
  descriptor: number | undefined;
  isReplaceable: boolean;
  /** What the open descriptor gave last. */
  lastText: string | undefined;
  isReleased: boolean;
  call: Call | undefined;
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

  /** If the file is being read already, the caller takes that read over. A read found stuck is answered with `STUCK`. */
  read(path: string, done: (result: FileResult) => void): void {
    const file = getOrCreate(this.files, path, () => ({
      descriptor: undefined,
      isReplaceable: false,
      lastText: undefined,
      isReleased: false,
      call: undefined,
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
    return this.files.get(path)?.call?.state === 'stuck';
  }

  /** Lateness alone proves nothing: on a machine short of CPU the answer may be waiting for us. */
  watchIfLate(path: string): void {
    const file = this.files.get(path);
    const call = file?.call;
    if (!file || call?.state !== 'sent' || monotonicSeconds() - call.at < LATE_SECONDS) return;
    call.state = 'watched';
    // The pool takes calls in order, so once this empty one is back the read has had a thread.
    access('', () => {
      if (file.call !== call) return;
      call.stopWatching = afterWaiting(WATCH_SECONDS, () => {
        call.state = 'stuck';
        file.onAnswer?.({ code: STUCK });
      });
    });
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
    this.fetch(path, file, (result) => {
      const { onAnswer } = file;
      this.inFlight--;
      file.call?.stopWatching?.();
      file.onAnswer = file.call = undefined;
      if ('code' in result) this.shut(file);
      this.waitingForThread.shift()?.();
      if (file.isReleased) this.release(path);
      else onAnswer?.(result);
    });
  }

  private fetch(path: string, file: SlowFile, done: (result: FileResult) => void): void {
    file.call?.stopWatching?.();
    file.call = { at: monotonicSeconds(), state: 'sent' };
    if (file.descriptor === undefined) {
      return open(path, 'r', (error, descriptor) => {
        if (error) return done({ code: error.code ?? 'EIO' });
        file.descriptor = descriptor;
        file.isReplaceable = !isKernelFile(path);
        this.fetch(path, file, done);
      });
    }
    const buffer = this.buffers.pop() ?? Buffer.allocUnsafeSlow(ATTRIBUTE_LIMIT);
    const { descriptor } = file;
    read(descriptor, buffer, 0, ATTRIBUTE_LIMIT, 0, (error, size) => {
      this.buffers.push(buffer);
      if (error) return done({ code: error.code ?? 'EIO' });
      const text = buffer.toString('utf8', 0, size);
      // An ordinary file that has been replaced no longer changes, which saves most checks.
      const isReplaced = file.isReplaceable && text === file.lastText && isUnlinked(descriptor);
      file.lastText = text;
      if (!isReplaced) return done({ text });
      this.shut(file);
      this.fetch(path, file, done);
    });
  }

  private shut(file: SlowFile): void {
    if (file.descriptor !== undefined) closeSync(file.descriptor);
    file.descriptor = file.lastText = undefined;
  }
}
