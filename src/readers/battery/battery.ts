import { scaled } from '../../system/values.js';
import { detail, meter, power, type Reading, type Sensor } from '../reading.js';

const STATES = ['charging', 'discharging', 'idle'] as const;

export interface Battery {
  readonly name: string;
  readonly state: (typeof STATES)[number] | undefined;
  /** Through the battery, in either direction; never negative. */
  readonly watts?: number;
  readonly volts?: number;
  readonly amperes?: number;
  readonly celsius?: number;
  readonly charge?: number;
  readonly remainingWattHours?: number;
  readonly health?: number;
  readonly cycles?: number;
  /** Whether another supply feeds the machine. */
  readonly isOnMains?: boolean;
  readonly isChargingAnother?: boolean;
  readonly isVirtual?: boolean;
  /** A Mac's own figures for the whole machine, and for what the adapter gives. */
  readonly systemWatts?: number;
  readonly adapterWatts?: number;
}

const MAX_WATTS = 1000;

const ROLE = { ...meter('battery', 'system'), mayLeave: true };

export function dischargeSensor(device: string): Sensor {
  return { device, domain: 'discharge', maxWatts: MAX_WATTS, role: ROLE };
}

export function ratio(amount: number | undefined, whole: number | undefined): number | undefined {
  return amount === undefined || amount < 0 || !whole || whole < 0 ? undefined : amount / whole;
}

export function batteryReadings(reader: 'battery' | 'ioreg', battery: Battery): Reading[] {
  const { name: device, state, watts, systemWatts, isOnMains, isChargingAnother, isVirtual } = battery;
  const labels = { reader, device };
  const discharge = systemWatts
    ? { ...dischargeSensor(device), role: undefined, inside: 'the system' }
    : dischargeSensor(device);
  const charge: Sensor = { device, domain: 'charge', maxWatts: MAX_WATTS, apart: 'charging is not load' };
  // Firmware says 0 for the first seconds after unplugging, and no running machine draws that.
  const flow = (sensor: Sensor, flowing: boolean): Reading[] =>
    flowing && watts
      ? power(sensor, watts, { isOnMains, isChargingAnother, isVirtual })
      : [{ kind: 'dormant', sensor }];
  return [
    ...flow(discharge, state === 'discharging'),
    ...flow(charge, state === 'charging'),
    ...power({ device, domain: 'system', maxWatts: MAX_WATTS, role: ROLE }, systemWatts || undefined),
    ...power({ device, domain: 'adapter', maxWatts: MAX_WATTS, apart: 'it includes charging' }, battery.adapterWatts),
    ...detail('batteryCharge', labels, battery.charge),
    ...detail('batteryRemaining', labels, isVirtual ? undefined : scaled(battery.remainingWattHours, 1 / 3600)),
    ...detail('batteryHealth', labels, battery.health),
    ...detail('batteryCycles', labels, battery.cycles),
    ...(state ? STATES : []).flatMap((name) =>
      detail('batteryState', { ...labels, state: name }, Number(name === state)),
    ),
    ...detail('voltage', { ...labels, sensor: 'battery' }, battery.volts),
    ...detail('current', { ...labels, sensor: 'battery' }, battery.amperes),
    ...detail('temperature', { ...labels, sensor: 'battery' }, battery.celsius),
  ];
}
