/** No powerexp ran before 2020, so such a date comes from a clock that has not been set. */
export const EARLIEST_DATE = 1_577_836_800;
/** A smaller step moves no energy far enough to matter. */
const LEAST_STEP_SECONDS = 30;
/** A clock that has run this long without a step is taken to be right. */
const CONFIRMED_SECONDS = 7 * 86_400;
/** After a leap forward of more than the first, no row ages until the clock has kept its new time for the second. */
const LEAP = { seconds: 3600, doubtSeconds: 86_400 };

export type ClockChange =
  | { readonly kind: 'none' }
  /** The dates since the last `new` were wrong by this much. */
  | { readonly kind: 'corrected'; readonly seconds: number }
  /** The dates so far were right, and the machine was paused, or its clock has just gone wrong. */
  | { readonly kind: 'new'; readonly seconds: number };

/** Follows the wall clock against the sampler's clock, which never steps. */
export class WallClock {
  /** Unix time less the sampler's time. */
  offset: number;
  private steppedAt: number;
  private lastStep: number | undefined;
  private doubtedUntil = -Infinity;

  constructor(
    now: number,
    unix: number,
    private sleeps: number,
  ) {
    this.offset = unix - now;
    this.steppedAt = now;
  }

  isImpossible(now: number): boolean {
    return now + this.offset < EARLIEST_DATE;
  }

  /** Whether a later step may still show that the present dates are wrong. */
  isProvisional(now: number): boolean {
    return now - this.steppedAt < CONFIRMED_SECONDS || this.isImpossible(now);
  }

  mayAgeRows(now: number): boolean {
    return now >= this.doubtedUntil;
  }

  /** A start long after the store's latest row may be by a clock that is far ahead. */
  compareWith(latestRow: number | undefined, now: number): void {
    if (now + this.offset - (latestRow ?? Infinity) > LEAP.doubtSeconds) this.doubtedUntil = now + LEAP.doubtSeconds;
  }

  /**
   * A clock is set once after a boot, so its first step corrects it, and so does a step back or the step after one.
   * Any other step forward is what a virtual machine sees when it was paused. A suspend is no step.
   */
  follow(now: number, unix: number, sleeps: number): ClockChange {
    const seconds = unix - now - this.offset;
    const hasSlept = sleeps !== this.sleeps && seconds > 0 && !this.isImpossible(now);
    const isCorrection =
      this.isImpossible(now) || (this.isProvisional(now) && (seconds < 0 || (this.lastStep ?? -1) < 0));
    [this.offset, this.sleeps] = [unix - now, sleeps];
    if (hasSlept || Math.abs(seconds) < LEAST_STEP_SECONDS) return { kind: 'none' };
    [this.steppedAt, this.lastStep] = [now, seconds];
    if (seconds > LEAP.seconds) this.doubtedUntil = now + LEAP.doubtSeconds;
    return { kind: isCorrection ? 'corrected' : 'new', seconds };
  }
}
