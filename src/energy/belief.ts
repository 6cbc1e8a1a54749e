import type { Conditions, MeterRole, MeterTrust, Role, Sensor } from '../readers/reading.js';

/** The one place that decides which readings are believed. It is pure: everything that it knows is handed to it. */

export const SET_ASIDE_REASONS = ['zero', 'above_limit', 'below_components', 'on_mains', 'partial'] as const;
export type SetAsideReason = (typeof SET_ASIDE_REASONS)[number];

export const WHY_SET_ASIDE: Record<SetAsideReason, string> = {
  zero: 'reads next to 0 W, which running hardware does not draw',
  above_limit: 'reads far above its own limit',
  below_components: 'keeps reading below the components',
  on_mains: 'is not the whole machine while mains power flows',
  partial: 'is part of a sum whose other parts give no figure',
};

export interface Doubt {
  readonly reason: SetAsideReason;
  /** How long a sensor that has been right may read so before it is set aside. */
  readonly readings: number;
  readonly seconds: number;
}

/** What one reading says of its sensor. `unproven` is neither wrong nor a sign of life. */
export type Finding = Doubt | 'sound' | 'unproven';

const ZERO: Doubt = { reason: 'zero', readings: 1, seconds: 0 };
const ON_MAINS: Doubt = { reason: 'on_mains', readings: 1, seconds: 0 };
/** A GPU's first reading after waking can be absurd, once. */
export const IMPOSSIBLE: Doubt = { reason: 'above_limit', readings: 2, seconds: 0 };
const OVER_LIMIT: Doubt = { reason: 'above_limit', readings: 3, seconds: 15 };

/** Hardware passes its limit for moments, but cannot stay this far above it, nor ever reach the second factor. */
const LIMIT_FACTORS = { sustained: 1.5, possible: 3 };
/** Below any x86 or Arm socket that is awake, and above a figure in the wrong unit. */
const LEAST_CPU_WATTS = 0.2;
/** Only a true 0 is below this. */
export const ANY_WATTS = 1e-6;
/** The user may have declared a probe on a microcontroller. */
const LEAST_MACHINE_WATTS: Record<MeterTrust, number> = {
  declared: ANY_WATTS,
  bmc: 1,
  board: 0.1,
  battery: 0.1,
  psys: 0.2,
  model: 0,
};
/** How long each kind may trail the components after a change in load without being wrong. */
const LAG_SECONDS: Record<MeterTrust, number> = {
  declared: 30,
  bmc: 150,
  board: 10,
  battery: 150,
  psys: 0,
  model: 150,
};
const WINDOWS_TO_JUDGE = 5;
/** No meter is more exact than this. */
const TOLERANCE = 0.98;

/** A sum is judged as a whole, since one rail or a spare supply can truly be at 0. */
export function leastWatts({ minWatts }: Sensor, role: Role | undefined): number {
  if (!role || role.estimated || role.kind === 'meter') return 0;
  return minWatts ?? (role.component === 'cpu' ? LEAST_CPU_WATTS : 0);
}

export function isImpossible(watts: number, { limitWatts }: Conditions = {}): boolean {
  return limitWatts !== undefined && watts > LIMIT_FACTORS.possible * limitWatts;
}

/** Judges one sensor by itself. `least` is 0 for hardware that can rest at 0 W. */
export function findingOf(watts: number, least: number, { limitWatts, isBusy, isOnMains }: Conditions): Finding {
  if (isOnMains) return ON_MAINS;
  if (watts < least || (watts < ANY_WATTS && isBusy)) return ZERO;
  if (limitWatts !== undefined && watts > LIMIT_FACTORS.sustained * limitWatts) return OVER_LIMIT;
  return watts < ANY_WATTS && isBusy !== undefined ? 'unproven' : 'sound';
}

/** Judges a whole-machine meter, against the components where there are any. */
export function findingOfMeter(
  watts: number,
  partsWatts: number | undefined,
  { trust, estimated, delaySeconds = 0 }: MeterRole,
): Finding {
  if (!estimated && watts < LEAST_MACHINE_WATTS[trust]) return ZERO;
  if (partsWatts === undefined || watts >= TOLERANCE * partsWatts) return 'sound';
  return { reason: 'below_components', readings: WINDOWS_TO_JUDGE, seconds: LAG_SECONDS[trust] + delaySeconds };
}

/** Sound readings in a row before a sensor is back. They double with each relapse, so that it cannot flap. */
const PROBATION = { first: 3, longest: 48, forgivenAfter: 200 };

/** One sensor's standing over time. */
export class Belief {
  reason: SetAsideReason | undefined;
  /** Whether it has ever given a figure that was believed. */
  hasWorked = false;
  /** Until it has been right, a doubt is not given time. */
  private isProven = false;
  private doubted: { readonly since: number; readings: number } | undefined;
  private soundReadings = 0;
  private probation = 0;

  weigh(finding: Finding, now: number): void {
    if (finding === 'unproven') return;
    if (finding === 'sound') return this.accept();
    this.soundReadings = 0;
    const doubted = (this.doubted ??= { since: now, readings: 0 });
    const hasLasted = ++doubted.readings >= finding.readings && now - doubted.since >= finding.seconds;
    // A reading a little over a limit may be a spike, whenever it comes.
    if (!hasLasted && !this.reason && (this.isProven || finding === OVER_LIMIT)) return;
    if (!this.reason && this.isProven && finding !== ON_MAINS)
      this.probation = Math.min(PROBATION.longest, Math.max(PROBATION.first, 2 * this.probation));
    this.reason = finding.reason;
  }

  /** What it was compared with has changed, so its record says nothing. */
  retry(): void {
    this.isProven = false;
  }

  private accept(): void {
    this.doubted = undefined;
    if (++this.soundReadings >= PROBATION.forgivenAfter) this.probation = 0;
    if (this.reason && this.reason !== 'on_mains' && this.soundReadings < this.probation) return;
    this.reason = undefined;
    this.hasWorked = this.isProven = true;
  }
}
