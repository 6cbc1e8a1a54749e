import type { Sample } from '../monitor/snapshot.js';
import { describeError } from '../system/errors.js';
import type { ProblemLog } from '../system/log.js';

/** Somewhere that samples go. `take` returns at once, whatever state the destination is in. */
export interface Output {
  take(sample: Sample): void;
  /** Finishes what it can. The caller limits how long it waits. */
  close(): Promise<void>;
}

/** Runs a write in the background, never two at once, and once more if asked in the meantime. */
export class BackgroundWriter {
  private running: Promise<void> | undefined;
  private again = false;

  constructor(
    private readonly write: () => Promise<void>,
    private readonly problems: ProblemLog,
    private readonly fix: string,
  ) {}

  request(): void {
    this.again = true;
    this.running ??= this.drain();
  }

  async idle(): Promise<void> {
    await this.running;
  }

  private async drain(): Promise<void> {
    while (this.again) {
      this.again = false;
      await this.write().then(
        () => this.problems.cleared(),
        (error: unknown) => this.problems.failed(`${describeError(error)}; ${this.fix}`),
      );
    }
    this.running = undefined;
  }
}
