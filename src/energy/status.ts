import type { SensorStatus, SensorVerdict } from './amounts.js';
import { WHY_SET_ASIDE, type SetAsideReason } from './check.js';
import { isLive } from './integrate.js';
import { failedCheckOf, isMeter, isPartial, isResting } from './sources.js';
import type { KnownSensor } from './state.js';

/** Why a sensor is set aside, by its own check or by its meter's. */
export function setAsideOf(sensor: KnownSensor, now: number): SetAsideReason | undefined {
  const { group, state } = sensor;
  const own = failedCheckOf(sensor, now);
  if (own || !group || !isMeter(group) || !isLive(state, now)) return own;
  return group.plausibility.reason ?? (isPartial(group, now) ? 'partial' : undefined);
}

const status = (verdict: SensorVerdict, why?: string): SensorStatus => ({ verdict, why, setAside: undefined });

/** A sensor's place in the total, and the reason in words. */
export function statusOf(sensor: KnownSensor, isCounted: boolean, now: number): SensorStatus {
  if (isCounted) return status('counted');
  const { inside, apart } = sensor.sensor;
  if (!sensor.group) {
    if (sensor.isAssigned) return status('left_out', 'assigned as none');
    if (inside) return status('inside', `inside ${inside}`);
    return apart ? status('left_out', apart) : status('unknown', 'what it measures is not known');
  }
  const setAside = setAsideOf(sensor, now);
  if (setAside) return { verdict: 'set_aside', why: WHY_SET_ASIDE[setAside], setAside };
  if (isResting(sensor, now)) return status('resting', 'asleep or at rest');
  if (!isLive(sensor.state, now)) return status('silent', 'gives no power figure');
  const isModel = sensor.group.role.estimated;
  return status('spare', isModel ? 'a model, and a better source counts' : 'a more trusted sensor measures the same');
}
