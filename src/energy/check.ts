import type { Conditions, MeterRole, MeterTrust, Role, Sensor } from '../readers/reading.js';

/** Step 2: the one place that decides which sensors are plausible. */

export const SET_ASIDE_REASONS = [
  'zero',
  'above_limit',
  'below_components',
  'on_mains',
  'partial',
  'charging_another',
  'virtual',
  'overlaps',
  'frozen',
] as const;
export type SetAsideReason = (typeof SET_ASIDE_REASONS)[number];

export const WHY_SET_ASIDE: Record<SetAsideReason, string> = {
  zero: 'reads next to 0 W, which running hardware does not draw',
  above_limit: 'reads far above its own limit',
  below_components: 'keeps reading below the components',
  on_mains: 'is not the whole machine while mains power flows',
  partial: 'is part of a sum whose other parts give no figure',
  charging_another: 'is not the whole machine while it charges another battery',
  virtual: 'is made up by the hypervisor',
  overlaps: "may already be inside the CPU's figure",
  frozen: 'has stopped changing, although the components change',
};

/** These say that a battery is no meter for now. Nothing is broken, and the total does not lack it. */
export const isNoFault = (reason: SetAsideReason | undefined): boolean =>
  reason === 'on_mains' || reason === 'charging_another' || reason === 'virtual';

export interface FailedCheck {
  readonly reason: SetAsideReason;
  /** A sensor that has passed before is set aside only after this many readings, and this long. */
  readonly readings: number;
  readonly seconds: number;
}

/** What one reading says of its sensor. An idle GPU at 0 W is `unproven`: it is not wrong, and no sign of life. */
export type Finding = FailedCheck | 'sound' | 'unproven';

const atOnce = (reason: SetAsideReason): FailedCheck => ({ reason, readings: 1, seconds: 0 });
const ZERO = atOnce('zero');
/** A GPU's first reading after waking can be absurd, once. */
export const IMPOSSIBLE: FailedCheck = { reason: 'above_limit', readings: 2, seconds: 0 };
const OVER_LIMIT: FailedCheck = { reason: 'above_limit', readings: 3, seconds: 15 };
const BELOW_COMPONENTS: FailedCheck = { reason: 'below_components', readings: 5, seconds: 0 };

/** Hardware passes its limit for moments. It cannot stay above the first factor, nor ever reach the second. */
const LIMIT_FACTORS = { sustained: 1.5, possible: 3 };
/** This is below any x86 or Arm socket that is awake, and above a figure in the wrong unit. */
const LEAST_CPU_WATTS = 0.2;
/** Only a true 0 is below this. */
const ANY_WATTS = 1e-6;
/** A meter that the user declared may be a probe on a microcontroller. */
const LEAST_MACHINE_WATTS: Record<MeterTrust, number> = {
  declared: ANY_WATTS,
  bmc: 1,
  board: 0.1,
  battery: 0.1,
  psys: 0.2,
  model: 0,
};
/** No meter is more exact than this. */
const TOLERANCE = 0.98;

/** A meter's members have no least power of their own, since one rail or a spare supply can truly be at 0. */
export function leastWatts({ minWatts }: Sensor, role: Role | undefined): number {
  if (!role || role.estimated || role.kind === 'meter') return 0;
  return minWatts ?? (role.component === 'cpu' ? LEAST_CPU_WATTS : 0);
}

export function isImpossible(watts: number, { limitWatts }: Conditions = {}): boolean {
  return limitWatts !== undefined && watts > LIMIT_FACTORS.possible * limitWatts;
}

export interface MachineFacts {
  readonly isCpuBusy: boolean;
  readonly isCpuMeasured: boolean;
}

/** Judges one sensor by itself. */
export function findingOf(
  watts: number,
  sensor: Sensor,
  role: Role,
  conditions: Conditions,
  { isCpuBusy, isCpuMeasured }: MachineFacts,
): Finding {
  // A CPU whose sensor can truly read 0 is compared with its load instead.
  const followsLoad = role.kind === 'part' && role.component === 'cpu' && sensor.restsAtZero;
  const { limitWatts, isBusy } = followsLoad ? ({ isBusy: isCpuBusy } as Conditions) : conditions;
  if (conditions.isVirtual) return atOnce('virtual');
  if (conditions.isOnMains) return atOnce('on_mains');
  if (conditions.isChargingAnother) return atOnce('charging_another');
  if (conditions.mayBeInCpu && isCpuMeasured) return atOnce('overlaps');
  if ((!followsLoad && watts < leastWatts(sensor, role)) || (watts < ANY_WATTS && isBusy)) return ZERO;
  if (limitWatts !== undefined && watts > LIMIT_FACTORS.sustained * limitWatts) return OVER_LIMIT;
  return watts < ANY_WATTS && isBusy !== undefined ? 'unproven' : 'sound';
}

/** Judges a whole-machine meter against the least that the components drew while it took its figure. */
export function findingOfMeter(watts: number, leastPartsWatts: number, { trust }: MeterRole): Finding {
  if (watts < LEAST_MACHINE_WATTS[trust]) return ZERO;
  return watts >= TOLERANCE * leastPartsWatts ? 'sound' : BELOW_COMPONENTS;
}

/** Since when a meter has given exactly the same figure, and how far the components have moved meanwhile. */
export interface Standstill {
  readonly watts: number;
  readonly since: number;
  readonly partsWatts: number;
  readonly movedWatts: number;
}

const FROZEN = { seconds: 10, movedWatts: 1 };

export function standstillAfter(
  before: Standstill | undefined,
  watts: number,
  partsWatts: number,
  now: number,
): Standstill {
  if (before?.watts !== watts) return { watts, since: now, partsWatts, movedWatts: 0 };
  return { ...before, movedWatts: Math.max(before.movedWatts, Math.abs(partsWatts - before.partsWatts)) };
}

/** Judges a meter whose figure should waver. */
export const findingOfStandstill = (still: Standstill | undefined, now: number): FailedCheck | undefined =>
  still && now - still.since >= FROZEN.seconds && still.movedWatts >= FROZEN.movedWatts ? atOnce('frozen') : undefined;

/** The sound readings in a row that bring a sensor back. They double with each relapse, so that it cannot flap. */
const PROBATION = { first: 3, longest: 48, forgivenAfter: 200 };

export interface Plausibility {
  /** Why the sensor is set aside, while it is. */
  readonly reason: SetAsideReason | undefined;
  readonly hasWorked: boolean;
  /** A sensor that has not passed a check gets no grace period. */
  readonly isProven: boolean;
  readonly failing: { readonly since: number; readonly readings: number } | undefined;
  readonly soundReadings: number;
  readonly probation: number;
}

export const UNCHECKED: Plausibility = {
  reason: undefined,
  hasWorked: false,
  isProven: false,
  failing: undefined,
  soundReadings: 0,
  probation: 0,
};

function afterSoundReading(state: Plausibility): Plausibility {
  const soundReadings = state.soundReadings + 1;
  const probation = soundReadings >= PROBATION.forgivenAfter ? 0 : state.probation;
  const isOnProbation = state.reason && !isNoFault(state.reason) && soundReadings < probation;
  return isOnProbation
    ? { ...state, failing: undefined, soundReadings }
    : { reason: undefined, hasWorked: true, isProven: true, failing: undefined, soundReadings, probation };
}

/** The sensor's plausibility after one more finding. */
export function check(state: Plausibility, finding: Finding, now: number): Plausibility {
  if (finding === 'unproven') return state;
  if (finding === 'sound') return afterSoundReading(state);
  const failing = { since: state.failing?.since ?? now, readings: (state.failing?.readings ?? 0) + 1 };
  const next = { ...state, failing, soundReadings: 0 };
  const hasLasted = failing.readings >= finding.readings && now - failing.since >= finding.seconds;
  // A reading a little over a limit may be a spike, even if it is the sensor's first.
  if (!hasLasted && !state.reason && (state.isProven || finding === OVER_LIMIT)) return next;
  const isRelapse = !state.reason && state.isProven && !isNoFault(finding.reason);
  const probation = Math.min(PROBATION.longest, Math.max(PROBATION.first, 2 * state.probation));
  return { ...next, reason: finding.reason, probation: isRelapse ? probation : state.probation };
}
