import type { Component } from '../readers/reading.js';
import { lifetimeOf, type CpuCover } from '../sampler/sink.js';
import { isNoFault, type SetAsideReason } from './check.js';
import { isLive } from './integrate.js';
import type { Source } from './select.js';
import type { EnergyState, Hardware, KnownSensor, MachineMeter } from './state.js';

/** Questions about the sensors, the hardware and the meters: which of them work, and which count. */

export const isMeter = (group: Hardware | MachineMeter): group is MachineMeter => group.role.kind === 'meter';

export const isPlausible = ({ state, plausibility }: KnownSensor, now: number): boolean =>
  isLive(state, now) && !plausibility.reason;

/** Asleep, or a battery on mains: the total is complete without it. */
export const isResting = ({ state, plausibility }: KnownSensor, now: number): boolean =>
  now <= state.goodUntil && (state.mode === 'asleep' || isNoFault(plausibility.reason));

/** Why a sensor is set aside, while it still reports. */
export const failedCheckOf = ({ state, plausibility }: KnownSensor, now: number): SetAsideReason | undefined =>
  now <= state.goodUntil && state.mode !== 'asleep' ? plausibility.reason : undefined;

/** What a sensor reads, plausible or not. */
export const wattsOfSensor = ({ state }: KnownSensor, now: number): number | undefined =>
  isLive(state, now) ? state.watts : undefined;

export const hasWorked = ({ sensors }: Hardware): boolean => sensors.some(({ plausibility }) => plausibility.hasWorked);

export const wattsOfHardware = ({ sensors }: Hardware, now: number): number | undefined =>
  sensors.find((each) => isPlausible(each, now) && each.state.watts !== undefined)?.state.watts;

/** A member that has missed this many of its turns, while another reported, has been taken out. */
const TURNS_TO_LEAVE = 1.5;

/** The supplies or batteries that feed the machine now. */
export function membersOf({ sensors, role }: MachineMeter, now: number): KnownSensor[] {
  const latest = role.mayLeave ? Math.max(...sensors.map(({ state }) => state.heardAt)) : -Infinity;
  return sensors.filter(
    (each) => !isResting(each, now) && latest - each.state.heardAt <= TURNS_TO_LEAVE * each.state.periodSeconds,
  );
}

/** Whether every member gives a figure. A part of a sum is not the machine's draw. */
export function isWhole(meter: MachineMeter, now: number): boolean {
  const members = membersOf(meter, now);
  const isListed = meter.sensors.every(
    ({ role }) => role?.kind !== 'meter' || (role.members ?? 1) <= meter.sensors.length,
  );
  return isListed && members.length > 0 && members.every((each) => isPlausible(each, now));
}

export const isPartial = (meter: MachineMeter, now: number): boolean =>
  !isWhole(meter, now) && membersOf(meter, now).some((each) => isPlausible(each, now));

export const wattsOfMeter = (meter: MachineMeter, now: number): number | undefined =>
  isWhole(meter, now) ? meter.last?.watts : undefined;

const isModel = ({ role }: Hardware | MachineMeter): boolean =>
  role.estimated === true && (role.kind === 'part' || role.trust === 'model');
const modelRank = ({ role }: Hardware | MachineMeter): number => (role.kind === 'part' ? role.rank : 0);

function hasSensorFor({ hardware }: EnergyState, component: Component, withFallbacks = true): boolean {
  return hardware.some(
    (each) =>
      each.role.component === component &&
      !isModel(each) &&
      (withFallbacks || !each.role.isFallback) &&
      hasWorked(each),
  );
}

export const hasCpuSensor = ({ hardware }: EnergyState): boolean =>
  hardware.some((each) => each.role.component === 'cpu' && !isModel(each));

/** A model counts only where no sensor has ever covered the CPU, and every meter that has worked is at rest. */
export function counts(state: EnergyState, group: Hardware | MachineMeter, now: number): boolean {
  const { role, sensors } = group;
  if (role.kind === 'part' && role.isFallback) return !hasSensorFor(state, role.component, false);
  if (!isModel(group)) return true;
  // Of several models that the user asked for, the one of the lowest rank counts.
  const [best] = [...state.meters, ...state.hardware].filter(isModel).sort((a, b) => modelRank(a) - modelRank(b));
  return sensors[0].reader === best?.sensors[0].reader && !hasSensorFor(state, 'cpu') && !expectsMeter(state, now);
}

export const isUsable = (state: EnergyState, meter: MachineMeter, now: number): boolean =>
  !meter.plausibility.reason && counts(state, meter, now);

/** The most trusted meter that is plausible and has a figure. */
export const bestMeter = (state: EnergyState, now: number): MachineMeter | undefined =>
  state.meters.find((meter) => isUsable(state, meter, now) && wattsOfMeter(meter, now) !== undefined);

/** The hardware that a meter is compared with. */
export const hardwareWithSensors = (state: EnergyState, now: number): Hardware[] =>
  state.hardware.filter((each) => !isModel(each) && counts(state, each, now));

export function sourcesOfHardware(state: EnergyState, hardware: Hardware, now: number): Source[] {
  const isCounted = counts(state, hardware, now);
  return hardware.sensors.map((each) => ({
    pending: each.pending,
    nextFrom:
      isCounted && (isPlausible(each, now) || isResting(each, now)) ? (each.state.last?.at ?? Infinity) : Infinity,
  }));
}

export function sourcesOfMachine(state: EnergyState, now: number): Source[] {
  const meters = state.meters.map((meter) => ({
    pending: meter.pending,
    nextFrom: isUsable(state, meter, now) && isWhole(meter, now) ? (meter.last?.at ?? Infinity) : Infinity,
  }));
  return state.line ? [...meters, { pending: state.line.pending, nextFrom: Infinity }] : meters;
}

/** A battery does not make a model needless, since it is silent on mains. */
export function cpuCoverOf(state: EnergyState, now: number): CpuCover {
  const meters = state.meters.filter(
    ({ role, sensors }) => role.trust !== 'model' && (role.trust !== 'battery' || sensors[0].reader === 'ioreg'),
  );
  if (hasSensorFor(state, 'cpu') || meters.some(({ plausibility }) => plausibility.hasWorked)) return 'measured';
  const cpus = state.hardware.filter(({ role }) => role.component === 'cpu' && !role.estimated);
  const awaitsWindow = (each: KnownSensor): boolean => isLive(each.state, now) && each.state.watts === undefined;
  return [...cpus, ...meters].some(({ sensors }) => sensors.some(awaitsWindow)) ? 'pending' : 'none';
}

/** No span that is still to come starts before this, nor does the window that its sensor averages over. */
export function earliestExpected({ sensors, machine }: EnergyState, now: number): number {
  let [earliest, longestWait] = [machine.waiting[0]?.from ?? now, 0];
  for (const { group, sensor, state } of sensors.values()) {
    if (!group) continue;
    earliest = Math.min(earliest, (state.last?.at ?? now) - (sensor.averageSeconds ?? 0));
    longestWait = Math.max(longestWait, lifetimeOf(state.periodSeconds));
  }
  // A span may wait for a better source to fail, and then for a component.
  return earliest - 2 * longestWait - 1;
}

/** Whether a meter that has worked should be giving a figure now. */
export const expectsMeter = ({ meters }: EnergyState, now: number): boolean =>
  meters.some((meter) => !isModel(meter) && meter.plausibility.hasWorked && membersOf(meter, now).length > 0);
