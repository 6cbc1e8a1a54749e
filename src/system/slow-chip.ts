import { sleep } from './clock.js';
import { SlowFiles, STUCK, type FileResult, type FileResults } from './slow-files.js';

interface Round {
  readonly results: Map<string, FileResult>;
  readonly done: (results: FileResults) => void;
}

/** The files of one chip that can block, read one after another. */
export class SlowChip {
  /** Whether a round has ever ended. */
  hasAnswered = false;
  private round: Round | undefined;

  constructor(
    private readonly files: SlowFiles,
    private readonly paths: readonly string[],
  ) {}

  get isReading(): boolean {
    return this.round !== undefined;
  }

  /**
   * Starts a round, and calls back at its end. While one is under way a call only looks whether it is late, so that
   * no timer is needed: each would be a wake-up.
   */
  ask(done: (results: FileResults) => void): void {
    if (!this.round) this.advance((this.round = { results: new Map(), done }));
    else this.files.watchIfLate(this.paths[this.round.results.size] ?? '');
  }

  close(): void {
    this.round = undefined;
    for (const path of this.paths) this.files.release(path);
  }

  private advance(round: Round): void {
    const { files, paths } = this;
    const { results } = round;
    // Past a stuck file the others get their turn, while the threads that this may cost can be spared.
    for (let isBlocked = false; results.size < paths.length;) {
      const path = paths[results.size] as string;
      if (!isBlocked && !files.isStuck(path)) {
        return files.read(path, (result) => {
          if (this.round !== round || results.has(path)) return;
          if (!files.isStuck(path)) results.set(path, result);
          this.advance(round);
        });
      }
      results.set(path, { code: STUCK });
      isBlocked = !files.canSpareThreads;
    }
    this.round = undefined;
    this.hasAnswered = true;
    round.done(results);
  }
}

/** One round of files that no reader follows. */
export async function readOnce(files: SlowFiles, paths: readonly string[]): Promise<FileResults> {
  const chip = new SlowChip(files, paths);
  let answer: FileResults | undefined;
  while (answer === undefined) {
    chip.ask((results) => (answer = results));
    await sleep(0.01);
  }
  chip.close();
  return answer;
}
