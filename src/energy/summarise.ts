import type { Inventory } from '../readers/inventory.js';
import { COMPONENTS, type Component } from '../readers/reading.js';
import { addTo, sum } from '../system/values.js';
import type { HostTotal, SensorAmount } from './amounts.js';
import { missingFrom } from './completeness.js';
import { lagOf } from './lag.js';
import { likelyInMeter } from './remainder.js';
import * as ask from './sources.js';
import type { EnergyState, KnownSensor } from './state.js';
import { statusOf } from './status.js';
import { beyondComponents } from './wall-line.js';

/** Step 6: the figures at one moment. Nothing here changes the state. */

type Opinion = readonly [sensor: KnownSensor, watts: number | undefined];

/** Each second opinion over the reading that is trusted more. */
function ratiosOf(opinions: readonly Opinion[]): HostTotal['ratios'] {
  const [first, ...rest] = opinions.filter(([, watts]) => watts !== undefined);
  if (!first?.[1]) return [];
  const [reference, referenceWatts] = first;
  return rest
    .filter(([{ reader, device }]) => reader !== reference.reader || device !== reference.device)
    .map(([{ reader, device }, watts = 0]) => ({
      reader,
      device,
      reference: reference.reader,
      ratio: watts / referenceWatts,
    }));
}

function agreementOf({ hardware, meters }: EnergyState, now: number): HostTotal['ratios'] {
  const shared = hardware.filter(({ sensors }) => sensors.length > 1);
  return [
    ...(meters.length > 1 ? ratiosOf(meters.map((meter) => [meter.sensors[0], ask.wattsOfMeter(meter, now)])) : []),
    ...shared.flatMap(({ sensors }) => ratiosOf(sensors.map((sensor) => [sensor, ask.wattsOfSensor(sensor, now)]))),
  ];
}

const orderOf = (counted: Component | 'host'): number => COMPONENTS.indexOf(counted === 'host' ? 'other' : counted);

export function summarise(
  state: EnergyState,
  inventory: Inventory,
  now: number,
): { host: HostTotal; sensors: SensorAmount[] } {
  const counted = new Map<KnownSensor, Component | 'host'>();
  const watts = new Map<Component, number>();
  const parts = state.hardware.map((each) => {
    const { component, hardware } = each.role;
    const best = ask.counts(state, each, now) && each.sensors.find((sensor) => ask.isPlausible(sensor, now));
    const partWatts = best ? ask.wattsOfHardware(each, now) : undefined;
    if (partWatts !== undefined) addTo(watts, component, partWatts);
    if (best) counted.set(best, component);
    return { component, hardware, watts: partWatts };
  });
  const meter = ask.bestMeter(state, now);
  const line = !meter && watts.has('cpu') ? state.line : undefined;
  if (meter) {
    const modelled = sum(parts.map((part, index) => (state.hardware[index]?.role.estimated && part.watts) || 0));
    watts.set('other', Math.max(0, (meter.last?.watts ?? 0) - likelyInMeter(state, meter, now) - modelled));
    for (const sensor of ask.membersOf(meter, now)) counted.set(sensor, 'host');
  } else if (line) watts.set('other', beyondComponents(line, sum(watts.values()), watts.get('dram') ?? 0, 1));

  const inTotal = [...counted].sort((a, b) => orderOf(a[1]) - orderOf(b[1])).map(([sensor]) => sensor);
  const missing = missingFrom(state, meter, inventory, now);
  const components = COMPONENTS.filter((each) => state.counters.has(each) || watts.has(each)).map((component) => {
    const { joules = 0, until } = state.counters.get(component) ?? {};
    return { component, watts: watts.get(component), joules, countedUntil: until };
  });
  const host: HostTotal = {
    watts: watts.size > 0 ? sum(watts.values()) : undefined,
    joules: sum(components.map(({ joules }) => joules)),
    components,
    parts,
    basis: [...new Set(inTotal.map(({ reader }) => reader))],
    coverage: meter?.role.coverage ?? (line ? 'wall' : 'components'),
    estimated: line !== undefined || inTotal.some(({ role }) => role?.estimated),
    model: inTotal.find(({ sensor }) => sensor.model)?.sensor.model,
    wallLine: line,
    complete: missing.length === 0 && watts.size > 0,
    missing,
    periodSeconds: Math.max(0, ...inTotal.map((sensor) => sensor.state.periodSeconds)),
    meterSeconds: meter?.sensors[0].state.periodSeconds ?? 0,
    delaySeconds: meter?.role.delaySeconds ?? 0,
    averageSeconds: meter?.sensors[0].sensor.averageSeconds ?? 0,
    lagSeconds: meter ? lagOf(meter.sensors[0].sensor, meter.role).longest : 0,
    ratios: agreementOf(state, now),
  };
  const sensors: SensorAmount[] = [];
  for (const sensor of state.sensors.values()) {
    const { reader, device, domain, hasFigures } = sensor;
    const { verdict, why, setAside } = statusOf(sensor, counted.has(sensor), now);
    if (!hasFigures && !setAside) continue;
    const [joules, sensorWatts] = [sensor.state.joules, ask.wattsOfSensor(sensor, now)];
    sensors.push({
      reader,
      device,
      domain,
      joules,
      watts: sensorWatts,
      counted: counted.get(sensor),
      hasFigures,
      verdict,
      why,
      setAside,
    });
  }
  return { host, sensors };
}
