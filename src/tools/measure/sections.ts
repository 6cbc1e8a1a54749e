import { closeSync, mkdtempSync, openSync, readSync, rmSync, watch, type FSWatcher } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cleanLabel, formatBytes } from '../../system/text.js';

export interface Section {
  readonly name: string;
  readonly start: unknown;
  /** Undefined if the command never ended it. */
  end: unknown;
}

const FILE_LIMIT = 2 ** 20;
const UNFLUSHED =
  "a section's begin and end arrived together, so it has no length; flush the file after each line, as with print(..., flush=True) in Python";

/** A file to which a command appends `begin NAME` and `end NAME`. Each line is timed when it arrives. */
export class SectionFile {
  private readonly folder = mkdtempSync(join(tmpdir(), 'powerexp-'));
  readonly path = join(this.folder, 'sections');
  private readonly descriptor = openSync(this.path, 'w+');
  private readonly watcher: FSWatcher | undefined;
  private readonly buffer = Buffer.allocUnsafe(FILE_LIMIT);
  private readonly sections: Section[] = [];
  private open: Section[] = [];
  private size = 0;
  private taken = 0;
  private pending = Promise.resolve();

  /** `mark` reads the counters, and gives that moment. */
  constructor(
    private readonly mark: () => Promise<unknown>,
    private readonly warn: (message: string) => void,
  ) {
    try {
      this.watcher = watch(this.path, () => this.take());
    } catch {
      // The system has run out of watches, which matters only if the command marks sections.
    }
  }

  async close(): Promise<Section[]> {
    this.watcher?.close();
    this.take();
    closeSync(this.descriptor);
    rmSync(this.folder, { recursive: true, force: true });
    await this.pending;
    if (this.size === FILE_LIMIT) this.warn(`section marks beyond ${formatBytes(FILE_LIMIT)} were left out`);
    if (!this.watcher && this.size > 0)
      this.warn('sections could not be timed, since the system has no file watch left');
    return this.watcher ? this.sections : [];
  }

  private take(): void {
    this.size += readSync(this.descriptor, this.buffer, this.size, FILE_LIMIT - this.size, this.size);
    const whole = this.buffer.subarray(0, this.size).lastIndexOf('\n') + 1;
    if (whole === this.taken) return;
    // PowerShell appends UTF-16, whose ASCII is the same without its zero bytes.
    const lines = this.buffer
      .toString('utf8', this.taken, whole)
      .replace(/^\uFFFD+|[\0\uFEFF]/g, '')
      .split('\n');
    this.taken = whole;
    const marked = this.mark();
    this.pending = Promise.all([marked, this.pending]).then(
      ([at]) => lines.forEach((line) => this.note(line.trim(), at)),
      () => this.warn('a section mark was lost with its reading'),
    );
  }

  private note(line: string, at: unknown): void {
    const [, verb, typed = ''] = /^(begin|end)\s+(.+)$/i.exec(line) ?? [];
    const name = cleanLabel(typed);
    const begun = this.open.findLast((section) => section.name === name);
    if (verb?.toLowerCase() === 'begin') {
      const section: Section = { name, start: at, end: undefined };
      this.sections.push(section);
      this.open.push(section);
    } else if (begun) {
      if (begun.start === at) this.warn(UNFLUSHED);
      begun.end = at;
      this.open = this.open.filter((section) => section !== begun);
    } else if (line) this.warn('a section mark was left out: each line is "begin NAME", or "end NAME" after that');
  }
}
