import type { ChildProcess } from 'node:child_process';
import type { CommandLine } from './child.js';
import { within } from './clock.js';
import { spawnHelper } from './self.js';

/** A file's text, or the error code of the read. */
export type FileResult = { readonly text: string } | { readonly code: string };
export type HelperReply = readonly (readonly [path: string, result: FileResult])[];

export const STUCK = 'STUCK';
/** Each stuck read holds one of the helper's threads for ever. */
const HELPER_THREADS = 128;
const PATIENCE_SECONDS = 1;
const START_PATIENCE_SECONDS = 3;

/**
 * Reads files whose driver may block. A blocked read cannot be cancelled and keeps its process from exiting, so the
 * reads happen in a helper process, started at the first need. Each file has at most one read in flight.
 */
export class SlowFiles {
  private helper: ChildProcess | undefined;
  private started: Promise<unknown> | undefined;
  private readonly inFlight = new Set<string>();
  private readonly answers = new Map<string, FileResult>();
  private readonly waiters = new Set<() => void>();

  constructor(private readonly self: CommandLine) {}

  /** Waits a second at most. A later answer is handed out by the next call; until then the file is `STUCK`. */
  async read(paths: readonly string[]): Promise<Map<string, FileResult>> {
    if (paths.length === 0) return new Map();
    const helper = (this.helper ??= this.start());
    if (this.started) await within(START_PATIENCE_SECONDS, this.started);
    const asked = paths.filter((path) => !this.inFlight.has(path));
    if (asked.length > 0 && helper.connected) {
      for (const path of asked) this.inFlight.add(path);
      let check = (): void => undefined;
      const answered = new Promise<void>((resolve) => {
        check = () => asked.some((path) => this.inFlight.has(path)) || resolve();
      });
      this.waiters.add(check);
      helper.send(asked);
      await within(PATIENCE_SECONDS, answered);
      this.waiters.delete(check);
    }
    const results = new Map(
      paths.map((path) => [path, this.answers.get(path) ?? { code: this.inFlight.has(path) ? STUCK : 'ECHILD' }]),
    );
    for (const path of paths) this.answers.delete(path);
    return results;
  }

  close(): void {
    this.helper?.kill('SIGKILL');
  }

  private start(): ChildProcess {
    const helper = spawnHelper(this.self, 'read-files', { UV_THREADPOOL_SIZE: String(HELPER_THREADS) });
    this.started = new Promise((resolve) => helper.once('message', resolve).once('close', resolve)).then(
      () => (this.started = undefined),
    );
    helper.on('message', (reply: HelperReply) => {
      for (const [path, result] of reply) {
        this.inFlight.delete(path);
        this.answers.set(path, result);
      }
      for (const check of this.waiters) check();
    });
    helper.on('close', () => {
      this.helper = undefined;
      this.inFlight.clear();
      for (const check of this.waiters) check();
    });
    return helper;
  }
}
