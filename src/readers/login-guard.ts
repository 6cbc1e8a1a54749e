import { monotonicSeconds } from '../system/clock.js';

/** BMCs lock an account after about three wrong passwords. */
const LOGIN_PAUSE_SECONDS = 900;

/**
 * Keeps a refused password from being tried again and again. One that has worked is forgiven a stray refusal; a new
 * one is tried at once.
 */
export class LoginGuard {
  private known: { secret: string | undefined; hasWorked: boolean; refusals: number } | undefined;
  private pause: { until: number; error: Error } | undefined;

  /** Throws the last refusal while this password must wait. */
  check(secret: string | undefined): void {
    if (!this.known || this.known.secret !== secret) {
      this.known = { secret, hasWorked: false, refusals: 0 };
      this.pause = undefined;
    }
    if (this.pause && monotonicSeconds() < this.pause.until) throw this.pause.error;
  }

  get hasWorked(): boolean {
    return this.known?.hasWorked === true;
  }

  accepted(): void {
    if (this.known) Object.assign(this.known, { hasWorked: true, refusals: 0 });
  }

  /** Returns the error, for throwing. */
  refused(error: Error): Error {
    if (this.known && ++this.known.refusals >= (this.known.hasWorked ? 2 : 1))
      this.pause = { until: monotonicSeconds() + LOGIN_PAUSE_SECONDS, error };
    return error;
  }
}
