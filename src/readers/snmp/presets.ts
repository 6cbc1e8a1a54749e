/** The values under an OID, by the rest of their OID. */
export type Walk = (oid: string) => Promise<Map<string, number>>;

/** By name, such as `inlet-1` or `outlet-7`. Undefined is a sensor that the device has and cannot read. */
export type Watts = Map<string, number | undefined>;
export type Preset = (walk: Walk) => Promise<Watts>;

const ENTERPRISE = '1.3.6.1.4.1';
const UPS_OUTPUTS = '1.3.6.1.2.1.33.1.4.4.1';
const RARITAN_ACTIVE_POWER = '5';
const RARITAN_FALSE = 2;
const RARITAN_UNAVAILABLE = -1;
const IDRAC_PROBE_NAMES: Record<number, string> = { 24: 'psu', 26: 'system' };

/** A negative value means that the model does not measure it. */
function named(values: Map<string, number>, name: string, wattsPerUnit = 1): [string, number][] {
  return [...values]
    .filter(([, value]) => value >= 0)
    .map(([index, value]) => [`${name}-${index}`, value * wattsPerUnit]);
}

const apc: Preset = async (walk) => {
  let inlets = named(await walk(`${ENTERPRISE}.318.1.1.26.4.3.1.5`), 'inlet', 10);
  if (inlets.length === 0)
    inlets = named(await walk(`${ENTERPRISE}.318.1.1.12.1.16`), 'inlet').map(([, watts]) => ['inlet-1', watts]);
  return new Map([...inlets, ...named(await walk(`${ENTERPRISE}.318.1.1.26.9.4.3.1.7`), 'outlet')]);
};

/** Indexed by PDU, inlet or outlet, and sensor type; a second table gives each value's decimal digits. */
const raritan: Preset = async (walk) => {
  const watts: Watts = new Map();
  for (const [name, table, digits] of [
    ['inlet', '5.2.3.1', '3.3.4.1.7'],
    ['outlet', '5.4.3.1', '3.5.4.1.7'],
  ]) {
    const decimals = await walk(`${ENTERPRISE}.13742.6.${digits}`);
    const column = (number: number) => walk(`${ENTERPRISE}.13742.6.${table}.${number}`);
    const [availability, states] = [await column(2), await column(3)];
    for (const [index, value] of await column(4)) {
      const applies = availability.get(index) !== RARITAN_FALSE && states.get(index) !== RARITAN_UNAVAILABLE;
      const [pdu, number, sensor] = index.split('.');
      const places = decimals.get(index);
      if (sensor === RARITAN_ACTIVE_POWER && places !== undefined)
        watts.set(`${name}-${pdu === '1' ? '' : `${pdu}.`}${number}`, applies ? value / 10 ** places : undefined);
    }
  }
  return watts;
};

/** Rows are told apart by their type; the others are in tenths of an ampere. */
const idrac: Preset = async (walk) => {
  const types = await walk(`${ENTERPRISE}.674.10892.5.4.600.30.1.7`);
  const readings = await walk(`${ENTERPRISE}.674.10892.5.4.600.30.1.6`);
  return new Map(
    [...readings].flatMap(([index, watts]) => {
      const name = IDRAC_PROBE_NAMES[types.get(index) ?? 0];
      return name ? [[name === 'system' ? name : `${name}-${index.split('.').at(-1)}`, watts]] : [];
    }),
  );
};

/** Cards that cannot measure give 0 W, even beside a load. */
const ups: Preset = async (walk) => {
  const loads = new Map(named(await walk(`${UPS_OUTPUTS}.5`), 'line'));
  const lines = named(await walk(`${UPS_OUTPUTS}.4`), 'line');
  return new Map(lines.map(([name, watts]) => [name, watts === 0 && loads.get(name) ? undefined : watts]));
};

export const PRESETS = { apc, raritan, idrac, ups };
