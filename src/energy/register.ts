import type { Assignment } from '../config/general.js';
import { declaredRole, METER_TRUST, type ReaderName, type Role, type Sensor } from '../readers/reading.js';
import { cleanLabel } from '../system/text.js';
import { UNCHECKED } from './check.js';
import { UNHEARD } from './integrate.js';
import { emptyTimeline, type EnergyState, type Hardware, type KnownSensor, type MachineMeter } from './state.js';

/** A tool that prints ever new device names must not fill the memory. */
export const MAX_SENSORS = 4096;

export const matches = (
  rule: Assignment,
  { reader, device, domain }: Pick<KnownSensor, 'reader' | 'device' | 'domain'>,
): boolean => rule.reader === reader && (rule.device ?? device) === device && (rule.domain ?? domain) === domain;

function roleOf({ role }: Sensor, assigned: Assignment | undefined, key: string): Role | undefined {
  // Saying of a known part what it already is must not make it count a second time.
  if (!assigned || (role?.kind === 'part' && role.component === assigned.as)) return role;
  const declared = declaredRole(assigned.as, key);
  return declared && { ...declared, estimated: role?.estimated };
}

const rankOf = ({ role }: KnownSensor): number => (role?.kind === 'part' ? role.rank : Infinity);

/** At equal trust the wall comes first, and Redfish before IPMI, whose figures are coarser. */
const orderOf = ({ role, sensors }: MachineMeter): number =>
  4 * METER_TRUST.indexOf(role.trust) + (role.coverage === 'wall' ? 0 : 2) + (sensors[0].reader === 'redfish' ? 0 : 1);

function addToGroup({ hardware, meters }: EnergyState, known: KnownSensor, role: Role): Hardware | MachineMeter {
  if (role.kind === 'part') {
    let group = hardware.find((each) => each.role.hardware === role.hardware);
    if (group) group.sensors.push(known);
    else hardware.push((group = { ...emptyTimeline(), role, sensors: [known], assumed: undefined }));
    group.sensors.sort((a, b) => rankOf(a) - rankOf(b));
    return group;
  }
  let meter = meters.find((each) => each.role.group === role.group && each.sensors[0].reader === known.reader);
  if (meter) meter.sensors.push(known);
  else
    meters.push(
      (meter = {
        role,
        sensors: [known],
        heard: new Set(),
        last: undefined,
        needsCheck: false,
        plausibility: UNCHECKED,
        pending: [],
      }),
    );
  meters.sort((a, b) => orderOf(a) - orderOf(b));
  return meter;
}

/** Adds a sensor to the state, under the hardware or the meter that it belongs to. Undefined if there are too many. */
export function register(
  state: EnergyState,
  reader: ReaderName,
  sensor: Sensor,
  assignments: readonly Assignment[],
): KnownSensor | undefined {
  const [device, domain] = [cleanLabel(sensor.device), cleanLabel(sensor.domain)];
  const key = `${reader}\0${device}\0${domain}`;
  if (!state.sensors.has(key) && state.sensors.size >= MAX_SENSORS) return undefined;
  const known = state.sensors.get(key) ?? {
    reader,
    device,
    domain,
    sensor,
    role: undefined,
    isAssigned: false,
    hasFigures: false,
    group: undefined,
    state: UNHEARD,
    plausibility: UNCHECKED,
    pending: [],
  };
  state.sensors.set(key, known);
  known.sensor = sensor;
  if (known.role) return known;
  const assigned = assignments.find((rule) => matches(rule, known));
  known.isAssigned = assigned !== undefined;
  known.role = roleOf(sensor, assigned, key);
  known.group = known.role && addToGroup(state, known, known.role);
  return known;
}
