import type { Inventory } from '../readers/inventory.js';
import type { Component } from '../readers/reading.js';
import type { Missing } from './amounts.js';
import { WHY_SET_ASIDE } from './check.js';
import * as ask from './sources.js';
import type { EnergyState, Hardware, KnownSensor, MachineMeter } from './state.js';

const nameOf = ({ device, reader }: KnownSensor): string => `${device} (${reader})`;

function whyOf({ sensors }: Hardware, now: number): string {
  const reason = sensors.map((sensor) => ask.failedCheckOf(sensor, now)).find((each) => each);
  return reason ? WHY_SET_ASIDE[reason] : 'gives no power figure';
}

const placesOf = ({ sensors }: Hardware): string[] =>
  sensors.flatMap(({ role }) => (role?.kind === 'part' && role.place) || []);

/** Sockets are counted, not matched, since drivers number them in their own ways. */
function unseenSockets(parts: readonly Hardware[], { sockets }: Inventory): Missing[] {
  const places = parts.filter(({ role }) => role.component === 'cpu').map(({ role }) => role.place);
  const seen = new Set(places).size;
  if (sockets === undefined || seen >= sockets || places.length === 0 || places.includes(undefined)) return [];
  return [{ kind: 'cpu', name: `${sockets - seen} of ${sockets} CPU sockets`, why: 'has no sensor' }];
}

function unseenGpus(parts: readonly Hardware[], { gpus }: Inventory): Missing[] {
  if (gpus.length === 0) return [];
  const placed = new Set(parts.flatMap(placesOf));
  const unplaced = parts.filter(({ role }) => role.component === 'gpu' && role.place === undefined).length;
  return gpus
    .filter((gpu) => !placed.has(gpu.address) && !gpu.isAsleep())
    .slice(unplaced)
    .map(({ vendor, address, skippedReader }) => ({
      kind: 'gpu',
      name: `${vendor} GPU ${address}`,
      ...(skippedReader
        ? { why: `is not read, since --skip-readers names ${skippedReader}`, skipped: true }
        : { why: 'has no sensor that powerexp can read' }),
    }));
}

/** The meters that should cover the machine and give no figure. */
function silentSupplies(state: EnergyState, counted: MachineMeter | undefined, now: number): Missing[] {
  return state.meters
    .filter((meter) => meter !== counted && meter.sensors.some(({ hasFigures }) => hasFigures))
    .filter((meter) => ask.isUsable(state, meter, now) && ask.membersOf(meter, now).length > 0)
    .filter((meter) => meter.plausibility.hasWorked || ask.isPartial(meter, now))
    .map((meter) => {
      const silent = ask.membersOf(meter, now).find((sensor) => !ask.isPlausible(sensor, now));
      const name = silent ? nameOf(silent) : `a supply beside ${nameOf(meter.sensors[0])}`;
      return { kind: 'supply', name, why: 'gives no power figure' };
    });
}

/** The CPUs, GPUs and supplies that the total should cover and does not. A whole-machine meter covers them all. */
export function missingFrom(
  state: EnergyState,
  meter: MachineMeter | undefined,
  inventory: Inventory,
  now: number,
): Missing[] {
  if (meter && meter.role.trust !== 'model') return [];
  const parts = state.hardware.filter((part) => ask.counts(state, part, now));
  const isModelled = meter !== undefined || parts.some(({ role }) => role.component === 'cpu' && role.estimated);
  const isNeeded = (part: Hardware, { component, estimated } = part.role): boolean =>
    (ask.hasWorked(part) || estimated === true || component === 'gpu' || (component === 'cpu' && !isModelled)) &&
    !placesOf(part).some((place) => inventory.unplugged?.has(place));
  const lacksFigure = (part: Hardware): boolean =>
    ask.wattsOfHardware(part, now) === undefined && !part.sensors.some((sensor) => ask.isResting(sensor, now));
  const has = (component: Component): boolean => parts.some(({ role }) => role.component === component);
  // Whoever chooses readers may leave out a whole kind of hardware.
  const { isChosen } = inventory;
  return [
    ...parts
      .filter((part) => lacksFigure(part) && isNeeded(part))
      .map((part) => ({ kind: part.role.component, name: nameOf(part.sensors[0]), why: whyOf(part, now) })),
    ...(has('cpu') || meter || isChosen
      ? []
      : [{ kind: 'cpu' as const, name: 'the CPU', why: 'has no sensor and no model' }]),
    ...(isModelled ? [] : unseenSockets(parts, inventory)),
    ...(has('gpu') || !isChosen ? unseenGpus(state.hardware, inventory) : []),
    ...silentSupplies(state, meter, now),
  ];
}
