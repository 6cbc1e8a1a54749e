import { closeSync, open, read } from 'node:fs';
import { dirname } from 'node:path';
import { monotonicSeconds } from './clock.js';
import { isKernelFile, isUnlinked } from './files.js';
import { threadsForSensors } from './thread-pool.js';
import { getOrCreate } from './values.js';

/** A file's text, or the error code of the read. */
export type FileResult = { readonly text: string } | { readonly code: string };

export const STUCK = 'STUCK';
/** A read that takes this long is stuck. Waiting behind other reads does not count. */
export const STUCK_SECONDS = 3;
const PATIENCE_SECONDS = 1;
const ATTRIBUTE_LIMIT = 4096;

interface Chip {
  readonly queue: SlowFile[];
  reading: SlowFile | undefined;
}

interface SlowFile {
  readonly path: string;
  readonly chip: Chip;
  descriptor: number | undefined;
  isReplaceable: boolean;
  isReleased: boolean;
  /** Set from the moment that it is asked for until it answers. */
  onAnswer: (() => void) | undefined;
  /** When the system call in flight began. */
  calledAt: number | undefined;
  answer: FileResult | undefined;
}

const isStuck = (file: SlowFile | undefined, now: number): boolean => now - (file?.calledAt ?? now) >= STUCK_SECONDS;

/**
 * Reads files whose driver may block, in Node's thread pool and through held descriptors. The files of one folder are
 * a chip, and are read one after another. A stuck read cannot be cancelled and keeps its thread, so it is never repeated.
 */
export class SlowFiles {
  private readonly files = new Map<string, SlowFile>();
  private readonly chips = new Map<string, Chip>();
  private readonly waitingForThread = new Set<Chip>();
  private readonly buffers: Buffer[] = [];
  private inFlight = 0;

  /** `threads` is how many of the pool's threads it may hold. */
  constructor(private readonly threads = threadsForSensors()) {}

  /** A file that is only late has no result; its answer is handed out by the next call. */
  read(paths: readonly string[], patienceSeconds = PATIENCE_SECONDS): Promise<Map<string, FileResult>> {
    const files = paths.map((path) => this.fileAt(path));
    const asked = files.filter(({ onAnswer }) => !onAnswer);
    return new Promise((resolve) => {
      let left = asked.length;
      let timer: NodeJS.Timeout | undefined;
      const finish = (): void => {
        if (left < 0) return;
        left = -1;
        clearTimeout(timer);
        resolve(this.takeResults(files));
      };
      for (const file of asked) {
        file.onAnswer = () => left > 0 && --left === 0 && finish();
        file.chip.queue.push(file);
      }
      for (const { chip } of files) this.advance(chip);
      if (left === 0) finish();
      // On a busy machine the timer can fire with answers waiting, so they get one more turn.
      else timer = setTimeout(() => setImmediate(finish), Math.ceil(patienceSeconds * 1000) + 1);
    });
  }

  /** Closes the files' descriptors, each once its read has returned. */
  release(paths: Iterable<string> = this.files.keys()): void {
    for (const path of paths) {
      const file = this.files.get(path);
      if (!file) continue;
      file.isReleased = true;
      if (!file.onAnswer) this.forget(file);
    }
  }

  private fileAt(path: string): SlowFile {
    const file = getOrCreate(this.files, path, () => ({
      path,
      // Older drivers keep their files in the device's folder.
      chip: getOrCreate(this.chips, dirname(path).replace(/\/device$/, ''), () => ({ queue: [], reading: undefined })),
      descriptor: undefined,
      isReplaceable: false,
      isReleased: false,
      onAnswer: undefined,
      calledAt: undefined,
      answer: undefined,
    }));
    file.isReleased = false;
    return file;
  }

  private takeResults(files: readonly SlowFile[]): Map<string, FileResult> {
    const now = monotonicSeconds();
    const results = new Map<string, FileResult>();
    for (const file of files) {
      const result =
        file.answer ?? (isStuck(file, now) || isStuck(file.chip.reading, now) ? { code: STUCK } : undefined);
      if (result) results.set(file.path, result);
      file.answer = undefined;
    }
    return results;
  }

  private advance(chip: Chip): void {
    // The chip's other sensors get their turn, while the threads that this may cost can be spared.
    if (chip.reading && this.inFlight < this.threads / 2 && isStuck(chip.reading, monotonicSeconds()))
      chip.reading = undefined;
    if (chip.reading || chip.queue.length === 0) return;
    if (this.inFlight >= this.threads) return void this.waitingForThread.add(chip);
    const file = (chip.reading = chip.queue.shift() as SlowFile);
    this.inFlight++;
    this.fetch(file, (result) => this.answered(file, result));
  }

  private answered(file: SlowFile, result: FileResult): void {
    const { chip, onAnswer } = file;
    this.inFlight--;
    if (chip.reading === file) chip.reading = undefined;
    file.answer = result;
    file.onAnswer = file.calledAt = undefined;
    if (file.isReleased) this.forget(file);
    else if ('code' in result) this.shut(file);
    for (const waiting of this.waitingForThread) {
      if (this.inFlight >= this.threads) break;
      this.waitingForThread.delete(waiting);
      this.advance(waiting);
    }
    this.advance(chip);
    onAnswer?.();
  }

  private fetch(file: SlowFile, done: (result: FileResult) => void): void {
    if (file.descriptor !== undefined && file.isReplaceable && isUnlinked(file.descriptor)) this.shut(file);
    file.calledAt = monotonicSeconds();
    if (file.descriptor === undefined) {
      return open(file.path, 'r', (error, descriptor) => {
        if (error) return done({ code: error.code ?? 'EIO' });
        file.descriptor = descriptor;
        file.isReplaceable = !isKernelFile(file.path);
        this.fetch(file, done);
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

  private forget(file: SlowFile): void {
    this.shut(file);
    this.files.delete(file.path);
  }
}
