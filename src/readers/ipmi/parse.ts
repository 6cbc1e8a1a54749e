import { parseDecimal } from '../../system/numbers.js';
import { uniqueNames } from '../../system/text.js';
import { fault, meter, powerOrSilence, type Reading } from '../reading.js';

/** Vendors' names for the whole machine's draw, most certain first. Other watt rows are supplies, parts or ratings. */
const WHOLE_MACHINE = [
  /^(pwr consumption|system level)$/i,
  /^(total|sys(tem)?|node|platform)[ _]?(input[ _]?)?(power|pwr)$/i,
  /^power ?meter$/i,
  /^(pw consumption|power_usage|avg power|power|input power)$/i,
];
/** `PS1 Power In`, `PSU2_PIN`, `PS 1 Input Power`, `Power Supply 2 In`; or several rows that are all `Input Power`. */
const SUPPLY = /(?:^|[^a-z])(?:psu?|power ?supply|pwr ?supply|pws)[ _-]?\d/i;
const INPUT = /(?:^|[^a-z])(?:p?in|input|ac)(?:$|[^a-z])|inp(?:ut)?p(?:ower|wr)|p(?:ower|wr)in/i;
const NOT_A_DRAW = /out|max|peak|cap|limit|rat(?:ed|ing)|avg|min/i;

/** A BMC without a meter says 0, activated or not. Some say "deactivated" beside a live reading. */
export function parseDcmi(text: string): number | undefined {
  return parseDecimal(/Instantaneous power reading: *([\d.]+) Watts/.exec(text)?.[1]) || undefined;
}

export interface SensorRow {
  readonly name: string;
  readonly unit: string;
  /** Undefined for `na`. */
  readonly value: number | undefined;
}

/** The rows of `ipmitool sensor`. Names can repeat. */
export function parseSensorList(text: string): SensorRow[] {
  return text.split('\n').flatMap((line) => {
    const [name = '', value, unit] = line.split('|').map((cell) => cell.trim());
    return unit === undefined ? [] : [{ name, unit, value: parseDecimal(value) }];
  });
}

export const inWatts = ({ unit }: SensorRow): boolean => unit === 'Watts';

/** The rows whose sum is the machine's draw: one for the whole, or one for each supply. Empty if none is known. */
export function machineRows(all: readonly SensorRow[]): SensorRow[] {
  const rows = all.filter(inWatts);
  const named = (name: string): SensorRow[] => rows.filter((row) => row.name === name);
  for (const pattern of WHOLE_MACHINE) {
    const whole = rows.find(({ name, value }) => pattern.test(name) && value && named(name).length === 1);
    if (whole) return [whole];
  }
  const isSupplyInput = ({ name }: SensorRow): boolean =>
    INPUT.test(name) &&
    !NOT_A_DRAW.test(name) &&
    (SUPPLY.test(name) || (named(name).length > 1 && /^input power$/i.test(name)));
  const supplies = rows.filter(isSupplyInput);
  return supplies.some(({ value }) => value) ? supplies : [];
}

export function ipmiReadings(rows: readonly Pick<SensorRow, 'name' | 'value'>[]): Reading[] {
  const unique = uniqueNames();
  const role = { ...meter('bmc', 'wall', rows.length > 1 ? 'supplies' : rows[0]?.name), members: rows.length };
  return rows.flatMap(({ name, value }) => [
    ...powerOrSilence({ device: 'bmc', domain: unique(name), role, maxWatts: 60_000 }, value),
    ...(value === undefined
      ? [
          fault(
            name,
            'unavailable',
            `the sensor "${name}" has no reading`,
            'if its bay is empty, name the other supply with --ipmi.sensor',
          ),
        ]
      : []),
  ]);
}

/** The rows of `ipmitool sensor reading`. */
export function parseReadings(text: string): Map<string, number | undefined> {
  const rows = text.split('\n').map((line) => line.split('|'));
  return new Map(rows.map(([name = '', value]) => [name.trim(), parseDecimal(value)]));
}
