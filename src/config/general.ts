import * as z from 'zod/mini';
import { READERS } from '../readers/list.js';
import { meaning } from '../setting-types/common.js';
import { optional, preset, program, related, toggle } from '../setting-types/declare.js';
import {
  address,
  decimal,
  duration,
  fileOrDefault,
  flag,
  httpUrl,
  integer,
  list,
  oneOf,
  parsed,
  percent,
  rate,
  text,
  urlOf,
  watts,
} from '../setting-types/types.js';
import { tariffPeriod } from './tariff.js';
import { parseWatts } from '../system/numbers.js';

export const READER_NAMES = READERS.map(({ name }) => name);

export const RATE_RANGES = { 'price-per-kwh': [-1e6, 1e6], 'carbon-intensity': [0, 5000], pue: [1, 10] } as const;

const assignment = z.strictObject({
  reader: oneOf(READER_NAMES),
  device: z.optional(text),
  domain: z.optional(text),
  as: meaning,
});
export type Assignment = z.output<typeof assignment>;

const origin = parsed('an origin such as https://dash.example.org, or *', (input) =>
  input === '*'
    ? input
    : /^https?:\/\//.test(String(input)) && URL.canParse(String(input))
      ? new URL(String(input)).origin
      : undefined,
);

const word = parsed('letters, digits and ./_-', (input) => /^[\w./-]{1,128}$/.exec(String(input))?.[0]);

const wallReading = parsed('COMPONENTS=WALL in watts, the second the larger, such as 70=171', (input) => {
  const [components, wall, ...rest] = String(input).split('=').map(parseWatts);
  return components && wall && components > 0 && wall >= components && rest.length === 0
    ? ([components, wall] as const)
    : undefined;
});

export const GENERAL = {
  addr: preset(
    address(),
    '127.0.0.1:9101',
    'HOST:PORT',
    'Where to listen; :9101 is every interface. Also --web.listen-address',
  ),
  readers: {
    ...optional(
      list(oneOf(READER_NAMES)).check(z.minLength(1, 'expected at least one reader')),
      'NAME...',
      'Run only these readers, whatever the platform',
    ),
    choices: READER_NAMES,
  },
  'skip-readers': preset(list(oneOf(READER_NAMES)), [], 'NAME...', 'Detect every reader but these'),
  'log-level': preset(
    oneOf(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']),
    'info',
    'LEVEL',
    'debug, info, warn, error or silent',
  ),
  'log-format': optional(
    oneOf(['pretty', 'json', 'plain']),
    'FORMAT',
    'pretty, json or plain; by default plain, and for the exporter pretty on a terminal, else json',
  ),
  hostname: optional(text, 'NAME', "This host's name in labels and outputs; by default the system's name for it"),
  'hostname-label': preset(flag, true, '', 'Leave the hostname label off every series'),
  compat: preset(list(oneOf(['power_usage'])), [], 'NAME...', 'power_usage adds the series of the Go macOS exporter'),
  replay: optional(text, 'FILE', 'Read a saved capture in place of the hardware'),
  'replay-loop': related(toggle('Start the capture again when it ends'), { needs: ['replay'] }),
  'wall.model': optional(text, 'FILE', 'Estimate wall power from the components, by a model from "calibrate --wall"'),
  'wall.reading': preset(
    list(wallReading, 'none'),
    [],
    'COMPONENTS=WALL...',
    'The same from one or two readings of a wall meter, such as 70=171',
  ),
  assign: preset(list(assignment, 'none'), [], 'JSON...', 'Say what a sensor measures: {reader, device, domain, as}'),
  'path.perf': program('perf'),
  'path.trace-cmd': program('trace-cmd'),
};

export const WEB = {
  'web.config.file': optional(text, 'FILE', 'TLS and basic auth, in the format of the Prometheus exporter toolkit'),
  'auth-token-file': optional(text, 'FILE', 'Require the bearer token in this file'),
  'web.cors-origin': preset(list(origin), [], 'ORIGIN...', 'Let pages from this origin read the data'),
  'web.allowed-host': preset(list(text), [], 'NAME...', 'Accept this Host name while listening on loopback'),
  'web.max-connections': preset(integer(1, 100_000), 256, 'N', 'Most open connections'),
  'web.read-timeout': preset(duration('100ms', '5m'), '10s', 'DURATION', 'Time that a client has to send its request'),
};

export const WORKLOADS = {
  workloads: toggle("Share the host's energy among pods, containers, VMs, jobs, units and applications"),
  'workloads.max': preset(integer(1, 10_000), 200, 'N', 'Most workloads with a series of their own'),
  'workloads.retention': preset(
    duration('100ms', '24h'),
    '5m',
    'DURATION',
    'How long an ended workload keeps its series',
  ),
  'workloads.drm': toggle(
    "Share AMD and Intel GPUs too; other users' processes need CAP_SYS_PTRACE and CAP_DAC_READ_SEARCH",
  ),
  'cpu-idle-baseline': optional(
    watts(0, 1e5),
    'WATTS',
    'CPU and DRAM watts at idle; by default inferred, and measured once the machine rests',
  ),
  'calibrate-cpu-idle-baseline': toggle('Take the idle baseline from five one-second samples at start'),
  pid: preset(list(integer(1, 2 ** 22)), [], 'N...', 'Follow this process'),
  app: preset(list(text, 'none'), [], 'NAME...', 'Follow every process with this executable name'),
  'vm-power-dir': optional(text, 'DIR', "Write each VM's watts to DIR/<name>/power for its guest; implies --workloads"),
};

export const OUTPUTS = {
  store: optional(fileOrDefault, '[FILE]', 'Keep history in this SQLite file; by default in the state folder'),
  csv: optional(text, 'FILE', 'Append a row for each sample'),
  'csv-overwrite': related(toggle('Keep only the latest row'), { needs: ['csv'] }),
  'ring-buffer': optional(
    fileOrDefault,
    '[FILE]',
    'Keep the last five samples in a file to map; by default in shared memory',
  ),
  'push.kwollect': optional(httpUrl, 'URL', 'POST samples to Kwollect'),
  'push.device-id': related(optional(text, 'ID', "device_id of pushed samples; by default the host's short name"), {
    needs: ['push.kwollect'],
  }),
  'push.token-file': related(optional(text, 'FILE', "Kwollect's bearer token"), { needs: ['push.kwollect'] }),
  'push.interval': preset(duration('100ms', '1h'), '15s', 'DURATION', 'Time between batches'),
  'push.queue': preset(integer(1, 1e6), 20_000, 'N', 'Most points waiting; beyond it the oldest are dropped'),
  'remote-write': optional(
    httpUrl,
    'URL',
    'Push the metrics to a Prometheus receiver, such as http://HOST:9090/api/v1/write',
  ),
  'remote-write.interval': preset(duration('100ms', '1h'), '15s', 'DURATION', 'Time between pushes'),
  'remote-write.job': preset(text, 'powerexp', 'NAME', 'The label job'),
  'remote-write.instance': optional(text, 'NAME', "The label instance; by default the host's name"),
  'remote-write.username': related(optional(text, 'NAME', 'User, for basic authentication'), {
    needs: ['remote-write.password-file'],
  }),
  'remote-write.password-file': related(optional(text, 'FILE', "That user's password"), {
    needs: ['remote-write.username'],
  }),
  'remote-write.token-file': optional(text, 'FILE', "The receiver's bearer token"),
  'remote-write.ca-file': optional(text, 'FILE', "The authority that signed the receiver's certificate"),
  'remote-write.tenant': optional(word, 'NAME', 'The header X-Scope-OrgID'),
  'remote-write.queue': preset(
    integer(2000, 1e7),
    500_000,
    'N',
    'Most samples waiting; beyond it the oldest are dropped',
  ),
  mqtt: optional(urlOf(['mqtt', 'mqtts'], 'mqtt'), 'URL', 'Publish to this broker, with Home Assistant discovery'),
  'mqtt.interval': preset(duration('100ms', '1h'), '15s', 'DURATION', 'Time between states'),
  'mqtt.id': optional(text, 'NAME', "This host's lasting name in topics and ids; by default its short name"),
  'mqtt.username': related(optional(text, 'NAME', "The broker's user"), { needs: ['mqtt'] }),
  'mqtt.password-file': related(optional(text, 'FILE', "That user's password"), { needs: ['mqtt.username'] }),
  'mqtt.ca-file': optional(text, 'FILE', "The authority that signed the broker's certificate"),
  'mqtt.discovery-prefix': preset(word, 'homeassistant', 'TOPIC', "Home Assistant's discovery prefix"),
};

export const COSTS = {
  'price-per-kwh': optional(
    rate(...RATE_RANGES['price-per-kwh']),
    'NUMBER|FILE|URL',
    'Price of electricity, which may be negative; a file that holds it; or the URL of a supplier or of a Home Assistant entity',
  ),
  tariff: preset(
    list(tariffPeriod, 'none'),
    [],
    'JSON...',
    'A period with a price of its own: {from, to, days, months, price}',
  ),
  'price.fee': preset(decimal(-1e6, 1e6), 0, 'NUMBER', 'Added to each price from a URL, for a kWh'),
  'price.tax-percent': preset(percent(0, 1000), 0, 'PERCENT', 'Tax on each price from a URL, and on the fee'),
  'price.token-file': related(optional(text, 'FILE', "The token for the price's URL"), { needs: ['price-per-kwh'] }),
  currency: preset(
    parsed('a three-letter code such as EUR', (input) =>
      /^[a-z]{3}$/i.test(String(input)) ? String(input).toUpperCase() : undefined,
    ),
    'USD',
    'CODE',
    'Currency of the price',
  ),
  'carbon-intensity': optional(
    rate(...RATE_RANGES['carbon-intensity']),
    'NUMBER|FILE|URL',
    'Grams of CO2e per kWh, given like the price',
  ),
  'carbon.token-file': related(optional(text, 'FILE', "The token for the carbon intensity's URL"), {
    needs: ['carbon-intensity'],
  }),
  country: optional(text, 'CODE', "Take the carbon intensity from this country's yearly mean, as in FR"),
  pue: optional(rate(...RATE_RANGES.pue), 'NUMBER|FILE', 'Power usage effectiveness, applied to cost and carbon'),
};
