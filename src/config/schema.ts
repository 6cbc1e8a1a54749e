import * as z from 'zod/mini';
import { PROCFS } from '../platform/linux.js';
import { address, decimal, duration, flag, httpUrl, integer, list, oneOf, parsed, rate, text } from './types.js';

export const READER_NAMES = [
  'powermetrics',
  'rapl',
  'hwmon',
  'nvidia-smi',
  'estimate',
  'battery',
  'ioreg',
  'amd-smi',
  'rocm-smi',
  'ipmi',
  'redfish',
  'snmp',
  'pmic',
  'model',
  'energy-model',
  'power-file',
  'command',
  'cpu',
] as const;
export type ReaderName = (typeof READER_NAMES)[number];

export const RATE_RANGES = { 'price-per-kwh': [0, 1e6], 'carbon-intensity': [0, 5000], pue: [1, 10] } as const;

/** What the command line, the help text and the docs need to know of a setting. */
export interface SettingInfo {
  /** The placeholder in help. FILE and DIR are paths; a trailing `...` means repeatable; a switch has none. */
  readonly value: string;
  readonly help: string;
  readonly fallback?: unknown;
}

const infos = new Map<z.ZodMiniType, SettingInfo>();

function optional<Type extends z.ZodMiniType>(type: Type, value: string, help: string) {
  const schema = z.optional(type);
  infos.set(schema, { value, help });
  return schema;
}

function preset<Type extends z.ZodMiniType>(type: Type, fallback: z.input<Type>, value: string, help: string) {
  const schema = z.prefault(type, fallback as z.core.util.NoUndefined<z.input<Type>>);
  infos.set(schema, { value, help, fallback });
  return schema;
}

const toggle = (help: string) => preset(flag, false, '', help);
const program = (name: string) => optional(text, 'FILE', `Path of ${name}, if it is not in a usual place`);
const meterInterval = (what: string) =>
  optional(
    duration('100ms', '10m'),
    'DURATION',
    `How often to ask ${what}; by default twice --interval, and at least 1s`,
  );

const meaning = oneOf(['host', 'cpu', 'gpu', 'ane', 'dram', 'none']);
export type Meaning = z.output<typeof meaning>;

const assignment = z.strictObject({
  reader: oneOf(READER_NAMES),
  device: z.optional(text),
  domain: z.optional(text),
  as: meaning,
});
export type Assignment = z.output<typeof assignment>;

const channel = z.strictObject({
  column: text,
  name: z.optional(text),
  unit: z.prefault(
    parsed('one of W, mW, uW, kW, A, mA', (input) =>
      (['W', 'mW', 'uW', 'kW', 'A', 'mA'] as const).find((unit) => unit === input),
    ),
    'W',
  ),
  as: z.optional(meaning),
});
export type Channel = z.output<typeof channel>;

const oid = parsed(
  'an OID such as 1.3.6.1.4.1.232.6.2.15.3.0',
  (input) => /^\.?(\d{1,10}(?:\.\d{1,10}){2,127})$/.exec(String(input).trim())?.[1],
);
const origin = parsed('an origin such as https://dash.example.org, or *', (input) =>
  input === '*'
    ? input
    : /^https?:\/\//.test(String(input)) && URL.canParse(String(input))
      ? new URL(String(input)).origin
      : undefined,
);

/** Every setting. A key is its flag, its YAML key and, in upper case after POWEREXP_, its variable. */
export const settingsSchema = z.strictObject({
  addr: preset(
    address(),
    '127.0.0.1:9101',
    'HOST:PORT',
    'Where to listen; :9101 is every interface. Also --web.listen-address',
  ),
  interval: preset(duration('20ms', '1h'), '5s', 'DURATION', 'Background sampling period'),
  readers: optional(
    list(oneOf(READER_NAMES)).check(z.minLength(1, 'expected at least one reader')),
    'NAME...',
    'Run only these readers, whatever the platform',
  ),
  'log-level': preset(
    oneOf(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']),
    'info',
    'LEVEL',
    'debug, info, warn, error or silent',
  ),
  'log-format': optional(oneOf(['pretty', 'json']), 'FORMAT', 'pretty or json; by default pretty on a terminal'),
  'hostname-label': preset(flag, true, '', 'Leave the hostname label off every series'),
  compat: preset(list(oneOf(['power_usage'])), [], 'NAME...', 'power_usage adds the series of the Go macOS exporter'),
  replay: optional(text, 'FILE', 'Read a saved capture in place of the hardware'),
  'replay-loop': toggle('Start the capture again when it ends'),
  assign: preset(list(assignment, 'none'), [], 'JSON...', 'Say what a sensor measures: {reader, device, domain, as}'),

  'path.sysfs': preset(text, '/sys', 'DIR', 'Root of sysfs'),
  'path.procfs': preset(text, PROCFS, 'DIR', 'Root of procfs'),
  'path.rootfs': preset(text, '/', 'DIR', 'Root under which container runtimes keep the names of workloads'),
  'path.powermetrics': program('powermetrics'),
  'path.sudo': program('sudo'),
  'path.nvidia-smi': program('nvidia-smi'),
  'path.amd-smi': program('amd-smi'),
  'path.rocm-smi': program('rocm-smi'),
  'path.ipmitool': program('ipmitool'),
  'path.ioreg': program('ioreg'),
  'path.vcgencmd': program('vcgencmd'),
  'path.perf': program('perf'),
  'path.trace-cmd': program('trace-cmd'),

  'web.config.file': optional(text, 'FILE', 'TLS and basic auth, in the format of the Prometheus exporter toolkit'),
  'auth-token-file': optional(text, 'FILE', 'Require the bearer token in this file'),
  'web.cors-origin': preset(list(origin), [], 'ORIGIN...', 'Let pages from this origin read the data'),
  'web.allowed-host': preset(list(text), [], 'NAME...', 'Accept this Host name while listening on loopback'),
  'web.max-connections': preset(integer(1, 100_000), 256, 'N', 'Most open connections'),
  'web.read-timeout': preset(duration('100ms', '5m'), '10s', 'DURATION', 'Time that a client has to send its request'),

  'hwmon.exclude': preset(list(text), [], 'CHIP...', 'Never read chips with this name or device; * is a wildcard'),
  'hwmon.disks': toggle('Read disk temperatures, which can keep a disk from spinning down'),
  'nvidia-smi.mode': preset(
    oneOf(['auto', 'loop', 'poll']),
    'auto',
    'MODE',
    'loop keeps one child; poll lets a laptop GPU sleep; auto chooses',
  ),
  'estimate.idle-watts': optional(decimal(0, 1000), 'WATTS', 'Watts per idle vCPU, in place of the built-in figure'),
  'estimate.busy-watts': optional(decimal(0, 1000), 'WATTS', 'Watts per busy vCPU, in place of the built-in figure'),
  model: optional(text, 'FILE', "Power model in Joular's schema. Also SBC_POWER_MODEL_JSON"),
  'power-file': optional(text, 'FILE', "File in which a VM's host writes its CPU watts. Also VM_CPU_POWER_FILE"),
  'power-file.format': optional(
    oneOf(['watts', 'powerjoular', 'joularcore']),
    'FORMAT',
    'watts, powerjoular or joularcore; detected by default. Also VM_CPU_POWER_FORMAT',
  ),
  'power-file.gpu': optional(text, 'FILE', 'The same for GPU watts. Also VM_GPU_POWER_FILE'),
  'power-file.gpu-format': optional(
    oneOf(['watts', 'powerjoular', 'joularcore']),
    'FORMAT',
    'Format of the GPU file. Also VM_GPU_POWER_FORMAT',
  ),
  'power-file.max-age': preset(
    duration('100ms', '24h'),
    '30s',
    'DURATION',
    'A power file that has not changed for this long is stale',
  ),

  'ipmi.interval': meterInterval('the BMC over IPMI'),
  'ipmi.sensor': optional(text, 'NAME', "The sensor that is the machine's draw, in place of DCMI"),
  'ipmi.host': optional(address(623), 'HOST:PORT', "Reach this host's BMC over the network, not through /dev/ipmi0"),
  'ipmi.username': optional(text, 'NAME', 'User for --ipmi.host'),
  'ipmi.password-file': optional(text, 'FILE', 'Password for --ipmi.host'),
  'redfish.url': optional(httpUrl, 'URL', "This host's BMC"),
  'redfish.username': optional(text, 'NAME', 'Redfish user; a read-only role is enough'),
  'redfish.password-file': optional(text, 'FILE', 'Redfish password'),
  'redfish.ca-file': optional(text, 'FILE', "Certificate authority of the BMC, or the BMC's own certificate"),
  'redfish.insecure': toggle("Do not verify the BMC's certificate"),
  'redfish.chassis': optional(text, 'ID', 'The chassis that is this host, where the BMC has several'),
  'redfish.interval': meterInterval('the BMC over Redfish'),
  'snmp.target': optional(address(161), 'HOST:PORT', 'A PDU, UPS or BMC'),
  'snmp.preset': optional(oneOf(['apc', 'raritan', 'idrac', 'ups']), 'NAME', 'apc, raritan, idrac or ups'),
  'snmp.oid': preset(list(oid), [], 'OID...', 'An OID that holds power'),
  'snmp.scale': preset(decimal(1e-9, 1e9), 1, 'FACTOR', 'Watts per unit of --snmp.oid'),
  'snmp.supply': preset(
    list(text),
    [],
    'NAME...',
    'Outlets or OIDs that feed this host alone; their sum is its total. "all" takes every one',
  ),
  'snmp.community-file': optional(text, 'FILE', 'v2c community; "public" by default'),
  'snmp.username': optional(text, 'NAME', 'v3 user; selects v3'),
  'snmp.auth-protocol': preset(
    oneOf(['md5', 'sha', 'sha224', 'sha256', 'sha384', 'sha512']),
    'sha',
    'NAME',
    'md5, sha, sha224, sha256, sha384 or sha512',
  ),
  'snmp.auth-password-file': optional(text, 'FILE', 'v3 authentication password'),
  'snmp.priv-protocol': preset(
    oneOf(['aes', 'aes256b', 'aes256r']),
    'aes',
    'NAME',
    'aes, aes256b (Blumenthal) or aes256r (Reeder)',
  ),
  'snmp.priv-password-file': optional(text, 'FILE', 'v3 privacy password'),
  'snmp.interval': meterInterval('the SNMP agent'),
  'command.argv': optional(
    list(text, 'none').check(z.minLength(1, 'expected a program')),
    'ARG...',
    'A program that streams readings, and its arguments',
  ),
  'command.preset': optional(
    oneOf(['acme', 'aep', 'arm-probe', 'caiman', 'monsoon', 'gem5']),
    'NAME',
    'acme, aep, arm-probe, caiman, monsoon or gem5',
  ),
  'command.channels': optional(list(channel, 'none'), 'JSON...', 'Columns to read: {column, name, unit, as}'),
  'command.as': preset(
    meaning,
    'host',
    'MEANING',
    'What the first channel measures: host, cpu, gpu, ane, dram or none',
  ),
  'command.volts': optional(decimal(0.001, 1000), 'VOLTS', 'Supply voltage, for channels in amperes'),
  'command.rate': optional(decimal(0.001, 1e6), 'HZ', 'Samples a second, where lines carry no time'),
  'command.time-column': optional(text, 'COLUMN', 'The column that holds the time'),
  'command.time-unit': optional(oneOf(['s', 'ms', 'us', 'ns']), 'UNIT', 's (the default), ms, us or ns'),
  'command.timeout': preset(
    duration('100ms', '24h'),
    '15s',
    'DURATION',
    'Restart the program after this long without a reading',
  ),

  workloads: toggle("Share the host's energy among pods, containers, VMs, jobs, units and applications"),
  'workloads.max': preset(integer(1, 10_000), 200, 'N', 'Most workloads with a series of their own'),
  'workloads.retention': preset(
    duration('100ms', '24h'),
    '5m',
    'DURATION',
    'How long an ended workload keeps its series',
  ),
  'cpu-idle-baseline': optional(
    decimal(0, 1e5),
    'WATTS',
    'CPU and DRAM watts at idle; by default the lowest sustained power seen',
  ),
  'calibrate-cpu-idle-baseline': toggle('Take the idle baseline from five one-second samples at start'),
  pid: preset(list(integer(1, 2 ** 22)), [], 'N...', 'Follow this process'),
  app: preset(list(text, 'none'), [], 'NAME...', 'Follow every process with this executable name'),
  'vm-power-dir': optional(text, 'DIR', "Write each VM's watts to DIR/<name>/power for its guest; implies --workloads"),

  csv: optional(text, 'FILE', 'Append a row for each sample'),
  'csv-overwrite': toggle('Keep only the latest row'),
  'ring-buffer': optional(text, '[FILE]', 'Keep the last five samples in a file to map; by default in shared memory'),
  'push.kwollect': optional(httpUrl, 'URL', 'POST samples to Kwollect'),
  'push.device-id': optional(text, 'ID', 'device_id of pushed samples'),
  'push.interval': preset(duration('100ms', '1h'), '15s', 'DURATION', 'Time between batches'),
  'push.queue': preset(integer(1, 1e6), 20_000, 'N', 'Most points waiting; beyond it the oldest are dropped'),
  'price-per-kwh': optional(rate(...RATE_RANGES['price-per-kwh']), 'NUMBER|FILE', 'Price of electricity'),
  currency: preset(
    parsed('a three-letter code such as EUR', (input) =>
      /^[a-z]{3}$/i.test(String(input)) ? String(input).toUpperCase() : undefined,
    ),
    'USD',
    'CODE',
    'Currency of the price',
  ),
  'carbon-intensity': optional(rate(...RATE_RANGES['carbon-intensity']), 'NUMBER|FILE', 'Grams of CO2e per kWh'),
  pue: optional(rate(...RATE_RANGES.pue), 'NUMBER|FILE', 'Power usage effectiveness, applied to cost and carbon'),
});

export type Settings = Readonly<z.output<typeof settingsSchema>>;
export type SettingKey = keyof Settings;

export const SETTINGS = new Map(
  Object.entries(settingsSchema.shape).map(([key, schema]) => [key as SettingKey, infos.get(schema) as SettingInfo]),
);
