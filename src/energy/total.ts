import type { Inventory } from '../readers/inventory.js';
import { COMPONENTS, type Component } from '../readers/reading.js';
import { addTo, sum } from '../system/values.js';
import { agreementOf } from './agreement.js';
import type { HostTotal } from './amounts.js';
import { missingFrom } from './completeness.js';
import { Host } from './host.js';
import { Track } from './track.js';
import { beyondComponents } from './wall-line.js';

export type Counted = ReadonlyMap<Track, Component | 'host'>;

const orderOf = (counted: Component | 'host'): number => COMPONENTS.indexOf(counted === 'host' ? 'other' : counted);

/** The host's figures at one moment, and what each sensor in them counts as. */
export function totalOf(host: Host, inventory: Inventory, now: number): { total: HostTotal; counted: Counted } {
  const { roster, joules, bookedAt, wallLine } = host;
  const counted = new Map<Track, Component | 'host'>();
  const watts = new Map<Component, number>();
  const parts = roster.parts.map((part) => {
    const { component, hardware, place } = part.role;
    const counts = roster.counts(part, now);
    const partWatts = counts ? part.wattsAt(now) : undefined;
    const best = counts ? part.best(now) : undefined;
    if (partWatts !== undefined) addTo(watts, component, partWatts);
    if (best) counted.set(best, component);
    return { component, hardware, place, watts: partWatts, joules: part.joules };
  });
  const partsWatts = sum(watts.values());
  const meter = roster.meterAt(now);
  const line = !meter && watts.has('cpu') ? wallLine : undefined;
  if (meter) {
    watts.set(
      'other',
      Math.max(0, (meter.wattsAt(now) ?? 0) - (watts.size > 0 ? (meter.partsWatts ?? partsWatts) : 0)),
    );
    for (const track of meter.membersAt(now)) counted.set(track, 'host');
  } else if (line) watts.set('other', beyondComponents(line, partsWatts, watts.get('dram') ?? 0, 1));

  const order = [...counted].sort((a, b) => orderOf(a[1]) - orderOf(b[1]));
  // Once a counter has been shown it must stay.
  for (const component of [...watts.keys(), ...counted.values()]) if (component !== 'host') addTo(joules, component, 0);
  const missing = missingFrom(roster, meter, inventory, now);
  const total: HostTotal = {
    watts: watts.size > 0 ? sum(watts.values()) : undefined,
    joules: sum(joules.values()),
    components: COMPONENTS.filter((component) => joules.has(component)).map((component) => ({
      component,
      watts: watts.get(component),
      joules: joules.get(component) ?? 0,
      bookedAt: bookedAt.get(component),
    })),
    parts,
    basis: [...new Set(order.map(([{ reader }]) => reader))],
    coverage: meter?.role.coverage ?? (line ? 'wall' : 'components'),
    estimated: line !== undefined || order.some(([{ role }]) => role?.estimated),
    model: order.find(([{ sensor }]) => sensor.model)?.[0].sensor.model,
    wallLine: line,
    complete: missing.length === 0 && watts.size > 0,
    missing,
    delaySeconds: meter?.role.delaySeconds ?? 0,
    periodSeconds: Math.max(0, ...order.map(([{ periodSeconds }]) => periodSeconds)),
    ratios: agreementOf(roster, now),
  };
  return { total, counted };
}
