import { describeExit, runProgram } from '../../system/child.js';
import { asNumber, dig, scaled } from '../../system/values.js';
import { batteryReadings, ratio, type Battery } from '../battery/battery.js';
import { parsePlist, parseSigned64 } from '../plist.js';
import { locate, programMissing } from '../program.js';
import { absent, meterPeriod, present, ReadError, type CreateReader } from '../reader.js';
import type { IoregSettings } from './index.js';

export const IOREG_ARGUMENTS = ['-r', '-w', '0', '-c', 'AppleSmartBattery'];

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

/** The text or plist form of `ioreg -rc AppleSmartBattery`. A desktop gives nothing. */
export function parseIoreg(text: string): Battery[] {
  const entry: unknown = text.includes('<plist') ? [parsePlist(text)].flat()[0] : parseIoregText(text);
  const number = (...path: string[]): number | undefined => asNumber(dig(entry, ...path));
  const systemWatts = scaled(number('PowerTelemetryData', 'SystemLoad'), 1000);
  const adapterWatts = scaled(number('PowerTelemetryData', 'SystemPowerIn'), 1000);
  const volts = scaled(number('Voltage'), 1000);
  if (!volts || dig(entry, 'BatteryInstalled') === false)
    return systemWatts ? [{ name: 'internal', state: undefined, systemWatts, adapterWatts }] : [];
  const raw = number('InstantAmperage') ?? number('Amperage');
  // OS X 10.9 wraps the current at 16 bits.
  const amperes = scaled(raw !== undefined && raw > 0x7fff && raw <= 0xffff ? raw - 0x10000 : raw, 1000);
  const isDischarging = dig(entry, 'ExternalConnected') === false || (amperes ?? 0) < 0;
  const watts =
    scaled(number('PowerTelemetryData', 'BatteryPower'), 1000) || (amperes === undefined ? undefined : volts * amperes);
  // On Apple Silicon MaxCapacity is 100, a percentage; the milliampere-hours are in the raw key.
  const capacity =
    number('AppleRawMaxCapacity') ?? ((number('MaxCapacity') ?? 0) > 100 ? number('MaxCapacity') : undefined);
  return [
    {
      name: 'internal',
      state: dig(entry, 'IsCharging') === true ? 'charging' : isDischarging ? 'discharging' : 'idle',
      watts: watts === undefined ? undefined : Math.abs(watts),
      volts,
      amperes: amperes === undefined ? undefined : Math.abs(amperes),
      celsius: scaled(number('Temperature'), 100),
      charge: ratio(number('CurrentCapacity'), number('MaxCapacity')),
      health: ratio(capacity, number('DesignCapacity')),
      cycles: number('CycleCount'),
      systemWatts,
      adapterWatts,
    },
  ];
}

export const create: CreateReader<IoregSettings> =
  ({ settings }) =>
  async (probeSignal) => {
    const program = locate('ioreg', settings);
    if (!program) return programMissing('ioreg', settings);
    const query = async (signal: AbortSignal): Promise<Battery[]> => {
      const output = await runProgram([program, ...IOREG_ARGUMENTS], signal);
      if (output.status !== 0)
        throw new ReadError(
          'exited',
          `ioreg ${describeExit(output)}`,
          `run "ioreg ${IOREG_ARGUMENTS.join(' ')}" by hand`,
        );
      return parseIoreg(output.stdout);
    };
    if ((await query(probeSignal)).length === 0) return absent('this Mac has no battery and no power telemetry');
    return present({
      // The controller refreshes its figures about once a minute.
      periodSeconds: 3 * meterPeriod(undefined, settings),
      poll: async (signal) => (await query(signal)).flatMap((battery) => batteryReadings('ioreg', battery)),
    });
  };
