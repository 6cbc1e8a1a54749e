import { asNumber, dig, scaled } from '../../system/values.js';
import { ratio, type Battery } from '../battery/battery.js';
import { parsePlist, parseSigned64 } from '../plist.js';

/** Top-level keys have spaces around `=`; the same names recur without them inside nested dictionaries. */
export function parseIoregText(text: string): Record<string, unknown> {
  const scalar = (value: string): unknown =>
    value === 'Yes' || value === 'No' ? value === 'Yes' : parseSigned64(value);
  const nested = (value: string): unknown =>
    Object.fromEntries(
      [...value.matchAll(/"(\w{1,80})"=(-?\d+)/g)].map(([, key, number = '']) => [key, parseSigned64(number)]) as [
        string,
        unknown,
      ][],
    );
  const lines = text.split('\n').map((line) => /^[\s|]*"([^"]+)" = (.*)$/.exec(line.trimEnd()));
  return Object.fromEntries(
    lines.flatMap((match) =>
      match?.[1] && match[2] ? [[match[1], match[2].startsWith('{') ? nested(match[2]) : scalar(match[2])]] : [],
    ),
  );
}

const entryOf = (text: string): unknown =>
  text.includes('<plist') ? [parsePlist(text)].flat()[0] : parseIoregText(text);

/** The telemetry and the gauge are read at different moments, so they never agree exactly. */
const AGREEMENT = { watts: 3, share: 0.5 };

/**
 * `SystemLoad` is the adapter's power less the telemetry's own figure for the battery, which can be stale or wrong. Where
 * the gauge contradicts that figure, the gauge is believed. Flows are positive into the battery.
 */
function balance(
  load: number | undefined,
  adapter: number | undefined,
  told: number | undefined,
  gauge: number | undefined,
) {
  const slack = Math.max(AGREEMENT.watts, AGREEMENT.share * Math.abs(gauge ?? 0));
  const flow = told ?? (adapter !== undefined && load !== undefined ? adapter - load : undefined);
  // On battery alone, nothing but the load can be in the figure.
  const isOnBattery = !adapter && (gauge ?? 0) <= 0;
  const isSound =
    (load ?? 0) >= 0 && (isOnBattery || gauge === undefined || Math.abs((flow ?? gauge) - gauge) <= slack);
  if (isSound) return { systemWatts: load, watts: told || gauge };
  const rest = adapter && gauge !== undefined ? adapter - gauge : 0;
  return { systemWatts: rest > 0 ? rest : undefined, watts: gauge };
}

/** The text or plist form of `ioreg -rc AppleSmartBattery`. A desktop gives at most its load. */
export function parseIoreg(text: string): Battery[] {
  const entry = entryOf(text);
  const number = (...path: string[]): number | undefined => asNumber(dig(entry, ...path));
  const telemetry = (key: string): number | undefined => scaled(number('PowerTelemetryData', key), 1000);
  const [load, adapterWatts] = [telemetry('SystemLoad'), telemetry('SystemPowerIn')];
  const volts = scaled(number('Voltage'), 1000);
  if (!volts || dig(entry, 'BatteryInstalled') === false)
    return load && load > 0 ? [{ name: 'internal', state: undefined, systemWatts: load, adapterWatts }] : [];
  const raw = number('InstantAmperage') ?? number('Amperage');
  // OS X 10.9 wraps the current at 16 bits.
  const amperes = scaled(raw !== undefined && raw > 0x7fff && raw <= 0xffff ? raw - 0x10000 : raw, 1000);
  const isDischarging = dig(entry, 'ExternalConnected') === false || (amperes ?? 0) < 0;
  const gauge = amperes === undefined ? undefined : volts * amperes;
  const { watts, systemWatts } = balance(load, adapterWatts, telemetry('BatteryPower'), gauge);
  // On Apple silicon MaxCapacity is 100, a percentage. From macOS 27 the milliampere-hours are only in BatteryData.
  const capacity =
    number('AppleRawMaxCapacity') ??
    ((number('MaxCapacity') ?? 0) > 100 ? number('MaxCapacity') : number('BatteryData', 'FullChargeCapacity'));
  const charge = ratio(number('CurrentCapacity'), number('MaxCapacity'));
  const decikelvin = number('Temperature');
  return [
    {
      name: 'internal',
      state: dig(entry, 'IsCharging') === true ? 'charging' : isDischarging ? 'discharging' : 'idle',
      watts: watts === undefined ? undefined : Math.abs(watts),
      volts,
      amperes: amperes === undefined ? undefined : Math.abs(amperes),
      celsius: decikelvin ? (10 * decikelvin - 27_315) / 100 : undefined,
      charge,
      remainingWattHours: capacity && charge !== undefined ? (capacity * charge * volts) / 1000 : undefined,
      health: ratio(capacity, number('DesignCapacity') ?? number('BatteryData', 'DesignCapacity')),
      cycles: number('CycleCount'),
      isOnMains: dig(entry, 'ExternalConnected') === true && (adapterWatts ?? 1) > 0,
      systemWatts,
      adapterWatts,
    },
  ];
}

/** From macOS 27 the temperature is in the entry `AppleSmartBatteryPack`, in hundredths of a degree. */
export function parsePackCelsius(text: string): number | undefined {
  return scaled(asNumber(dig(entryOf(text), 'BatteryData', 'Temperature')), 100) || undefined;
}
