/** This is longer than the longest pause between two tries to connect, so a rival would have come back by then. */
const PROOF_SECONDS = 45;
/** A rival that has been put out for the first time comes back within a second. */
const FIRST_PROOF_SECONDS = 3;

/**
 * A broker ends a client's connection when another client comes with the same id. Home Assistant would take each change
 * of turn for a new meter cycle, and count both hosts' energy again.
 */
export class RivalWatch {
  /** How many connections in a row have ended while the broker itself stayed up. */
  evictions = 0;
  private connectedAt: number | undefined;

  connected(now: number): void {
    this.connectedAt = now;
  }

  closed(now: number): void {
    if (this.connectedAt === undefined) return;
    this.evictions = now - this.connectedAt < PROOF_SECONDS ? this.evictions + 1 : 1;
    this.connectedAt = undefined;
  }

  /** A connection that fails shows that the broker was away, and not that a rival came. */
  failed(): void {
    if (this.connectedAt === undefined) this.evictions = 0;
  }

  /** Whether this client is known to be the only one with its id. */
  isAlone(now: number): boolean {
    return (
      this.evictions === 0 ||
      now - (this.connectedAt ?? now) >= (this.evictions > 1 ? PROOF_SECONDS : FIRST_PROOF_SECONDS)
    );
  }
}
