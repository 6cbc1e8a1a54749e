import { UsageError } from '../../system/errors.js';
import type { Channel, CommandSettings } from './index.js';
import { caimanDecoder, gem5Decoder, textDecoder, type RowDecoder } from './rows.js';

/** How to read one instrument. */
export interface Layout {
  readonly decoder: (hasOneColumn?: boolean) => RowDecoder;
  readonly encoding?: BufferEncoding;
  /** The channels, given the column names of the stream. */
  readonly channels: (names: readonly string[]) => readonly Channel[];
  /** A column of times, or with `isLength` of each sample's own duration. */
  readonly time?: { readonly column: string; readonly secondsPerUnit: number; readonly isLength?: boolean };
  readonly rate?: number;
}

const SECONDS_PER_UNIT = { s: 1, ms: 1e-3, us: 1e-6, ns: 1e-9 };
const matching =
  (pattern: RegExp, as?: Channel['as']) =>
  (names: readonly string[]): Channel[] =>
    names.filter((name) => pattern.test(name)).map((column) => ({ column, unit: 'W', as }));

const PRESETS: Record<NonNullable<CommandSettings['command.preset']> | 'plain', Layout> = {
  plain: {
    decoder: textDecoder,
    channels: (names) => [
      { column: names.find((name) => /^(watts|power(_?w(atts)?)?)$/i.test(name)) ?? '1', name: 'power', unit: 'W' },
    ],
  },
  acme: {
    decoder: textDecoder,
    channels: () => [{ column: 'power mW', name: 'power', unit: 'mW' }],
    time: { column: 'timestamp ms', secondsPerUnit: 1e-3 },
  },
  aep: { decoder: textDecoder, channels: matching(/_power$/), rate: 10_000 },
  'arm-probe': { decoder: textDecoder, channels: matching(/\(W\)$/), time: { column: 'time', secondsPerUnit: 1 } },
  caiman: {
    decoder: caimanDecoder,
    encoding: 'latin1',
    channels: () => [{ column: 'power', unit: 'mW' }],
    rate: 10_000,
  },
  // The columns are currents, even where a header calls them power.
  monsoon: { decoder: textDecoder, channels: () => [{ column: '1', name: 'main', unit: 'A' }], rate: 500 },
  gem5: {
    decoder: gem5Decoder,
    channels: matching(/power_model\.(dynamic|static)_?power$/i, 'cpu'),
    time: { column: 'simSeconds', secondsPerUnit: 1, isLength: true },
  },
};

/** The preset, with whatever the user's settings replace in it. */
export function layoutOf(settings: CommandSettings): Layout {
  const preset = PRESETS[settings['command.preset'] ?? 'plain'];
  const { 'command.channels': channels, 'command.time-column': column, 'command.rate': rate } = settings;
  const layout: Layout = {
    ...preset,
    ...(channels && { channels: () => channels }),
    ...(rate && { rate, time: undefined }),
    ...(column && { time: { column, secondsPerUnit: SECONDS_PER_UNIT[settings['command.time-unit'] ?? 's'] } }),
  };
  if (settings['command.volts'] === undefined && layout.channels([]).some(({ unit }) => unit.endsWith('A'))) {
    throw new UsageError('this meter gives amperes; give the supply voltage with --command.volts');
  }
  const hasOneColumn = !layout.time && layout.channels([]).every((channel) => channel.column === '1');
  return { ...layout, decoder: () => layout.decoder(hasOneColumn) };
}
