import type { MeterTrust, Role, Sensor } from '../readers/reading.js';

/** How far a sampled sensor may trail the load without saying so, in seconds. */
export interface Lag {
  /** This goes into the uncertainty of a measurement. */
  readonly usual: number;
  /** A meter is given this long before it is held to be wrong. */
  readonly longest: number;
}

/** A BMC may give a mean over five minutes, and a battery one over a minute or two. */
const METER_LAGS: Record<MeterTrust, Lag> = {
  declared: { usual: 1, longest: 30 },
  bmc: { usual: 5, longest: 300 },
  board: { usual: 1, longest: 10 },
  battery: { usual: 5, longest: 150 },
  psys: { usual: 0, longest: 0 },
  model: { usual: 0, longest: 150 },
};
const PART_LAG: Lag = { usual: 0.1, longest: 0.1 };
/** A meter that declares its window has little left to hide. */
const DECLARED_WINDOW_LAG: Lag = { usual: 1, longest: 5 };

export function lagOf({ averageSeconds }: Sensor, role: Role | undefined): Lag {
  if (role?.kind !== 'meter') return PART_LAG;
  return averageSeconds === undefined ? METER_LAGS[role.trust] : DECLARED_WINDOW_LAG;
}
