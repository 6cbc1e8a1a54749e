const FIRST_SECONDS = 0.5;
const CAP_SECONDS = 30;

/** Exponential back-off. The jitter keeps a fleet from retrying in step. */
export class Backoff {
  private failures = 0;

  constructor(private readonly random: () => number = Math.random) {}

  next(): number {
    const ceiling = Math.min(CAP_SECONDS, FIRST_SECONDS * 2 ** this.failures++);
    return ceiling * (1 - this.random() / 4);
  }

  reset(): void {
    this.failures = 0;
  }
}
