import type { Inventory } from '../readers/inventory.js';
import type { Component } from '../readers/reading.js';
import type { Missing } from './amounts.js';
import { WHY_SET_ASIDE } from './belief.js';
import { Meter } from './meter.js';
import { Part } from './part.js';
import { Roster } from './roster.js';

const nameOf = ({ tracks }: Part | Meter, track = tracks[0]): string => `${track?.device} (${track?.reader})`;

function whyOf({ tracks }: Part, now: number): string {
  const reason = tracks.map((track) => track.doubtAt(now)).find((doubt) => doubt);
  return reason ? WHY_SET_ASIDE[reason] : 'gives no power figure';
}

/** Sockets are counted, not matched, since drivers number them in their own ways. */
function unseenSockets(parts: readonly Part[], { sockets }: Inventory): Missing[] {
  const places = parts.filter(({ role }) => role.component === 'cpu').map(({ role }) => role.place);
  const seen = new Set(places).size;
  if (sockets === undefined || seen >= sockets || places.length === 0 || places.includes(undefined)) return [];
  return [{ kind: 'cpu', name: `${sockets - seen} of ${sockets} CPU sockets`, why: 'has no sensor' }];
}

function unseenGpus(parts: readonly Part[], { gpus }: Inventory): Missing[] {
  const placed = new Set(
    parts.flatMap(({ tracks }) => tracks.map(({ role }) => (role?.kind === 'part' ? role.place : undefined))),
  );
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

/** The CPUs, GPUs and supplies that the total should cover and does not. A whole-machine meter covers them all. */
export function missingFrom(roster: Roster, meter: Meter | undefined, inventory: Inventory, now: number): Missing[] {
  if (meter && meter.role.trust !== 'model') return [];
  const parts = roster.parts.filter((part) => roster.counts(part, now));
  const isModelled = meter !== undefined || parts.some(({ role }) => role.component === 'cpu' && role.estimated);
  const isNeeded = ({ role, hasWorked }: Part): boolean =>
    hasWorked || role.estimated === true || role.component === 'gpu' || (role.component === 'cpu' && !isModelled);
  const has = (component: Component): boolean => parts.some(({ role }) => role.component === component);
  const supplies = roster.meters
    .filter((each) => each !== meter && each.hasSpoken && roster.isUsable(each, now) && !each.isResting(now))
    .filter((each) => each.belief.hasWorked || each.isPartial(now))
    .map((each): Missing => {
      const silent = each.membersAt(now).find((track) => !track.isBelieved(now));
      return {
        kind: 'supply',
        name: silent ? nameOf(each, silent) : `a supply beside ${nameOf(each)}`,
        why: 'gives no power figure',
      };
    });
  // Whoever chooses readers may leave out a whole kind of hardware.
  const { isChosen } = inventory;
  return [
    ...parts
      .filter((part) => isNeeded(part) && part.isMissing(now))
      .map((part) => ({ kind: part.role.component, name: nameOf(part), why: whyOf(part, now) })),
    ...(has('cpu') || meter || isChosen
      ? []
      : [{ kind: 'cpu' as const, name: 'the CPU', why: 'has no sensor and no model' }]),
    ...(isModelled ? [] : unseenSockets(parts, inventory)),
    ...(has('gpu') || !isChosen ? unseenGpus(roster.parts, inventory) : []),
    ...supplies,
  ];
}
