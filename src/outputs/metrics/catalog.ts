import type { Quantity } from '../../readers/reading.js';

export interface Family {
  readonly name: string;
  readonly type: 'gauge' | 'counter';
  readonly labels: readonly string[];
  readonly help: string;
}

/** Every family, in the order of the exposition. */
export const FAMILIES: Family[] = [];

function define(type: Family['type'], name: string, labels: string, help: string): Family {
  const family = { name, type, labels: labels ? labels.split(' ') : [], help };
  FAMILIES.push(family);
  return family;
}

const gauge = (name: string, labels: string, help: string): Family => define('gauge', `powerexp_${name}`, labels, help);
const counter = (name: string, labels: string, help: string): Family =>
  define('counter', `powerexp_${name}_total`, labels, help);

export interface PowerPair {
  readonly watts: Family;
  readonly joules: Family;
}

function pair(name: string, labels: string, subject: string): PowerPair {
  return {
    watts: gauge(`${name}_power_watts`, labels, `Power of ${subject}`),
    joules: counter(`${name}_energy_joules`, labels, `Energy of ${subject}`),
  };
}

export const HOST = pair('host', '', 'this machine: the best total, with nothing counted twice.');
export const HOST_INFO = gauge(
  'host_info',
  'basis coverage estimated',
  'Which readers make the host total, what it covers and whether a model is part of it.',
);
export const HOST_COMPLETE = gauge('host_complete', '', '0 while a part of the host total is missing.');
export const HOST_MISSING = gauge(
  'host_missing_parts',
  'kind skipped',
  'How many parts the host total lacks. A skipped one lacks only because its reader is turned off.',
);
export const COMPONENT = pair('component', 'component', 'one of the disjoint parts that sum to the host.');
export const WORKLOAD = pair('workload', 'kind name', 'one of the disjoint consumers that sum to the host.');
export const WORKLOAD_INFO = gauge(
  'workload_info',
  'kind name namespace pod',
  'Always 1; for joins. namespace and pod are empty for other kinds.',
);
export const NAMESPACE = pair('namespace', 'namespace', 'the pods of one Kubernetes namespace, ended ones included.');
export const WORKLOAD_KIND = pair('workload_kind', 'kind', 'all workloads of one kind, ended ones included.');
export const TARGET = pair('target', 'target', 'a followed process or application. Targets may overlap.');
export const IDLE_BASELINE = gauge('cpu_idle_baseline_watts', '', 'CPU and DRAM power that counts as idle.');
export const IDLE_BASELINE_INFO = gauge(
  'cpu_idle_baseline_info',
  'source',
  'Where the idle baseline comes from: given, model, measured or inferred.',
);
export const SENSOR = pair(
  'sensor',
  'reader device domain',
  'one raw sensor. Sensors overlap (a package holds its cores): do not sum them.',
);
export const SET_ASIDE = gauge(
  'sensor_set_aside',
  'reader device domain reason',
  '1 while a sensor that would count is left out because its figures are not plausible.',
);
export const METER_RATIO = gauge(
  'meter_agreement_ratio',
  'reader device reference',
  'Power from this reader over power from the more trusted reader of the same thing.',
);

const SENSOR_LABELS = 'reader device sensor';
export const DETAILS: Readonly<Record<Quantity, Family>> = {
  powerLimit: gauge('power_limit_watts', 'reader device domain limit', 'A power limit that is set on the hardware.'),
  temperature: gauge(
    'temperature_celsius',
    SENSOR_LABELS,
    'Temperature. Sensors that can block are polled in the background.',
  ),
  voltage: gauge('voltage_volts', SENSOR_LABELS, 'Voltage.'),
  current: gauge('current_amperes', SENSOR_LABELS, 'Current.'),
  fan: gauge('fan_rpm', SENSOR_LABELS, 'Fan speed in revolutions a minute.'),
  thermalPressure: gauge(
    'thermal_pressure',
    'level',
    '1 for the thermal pressure level that macOS reports, 0 for the others.',
  ),
  gpuInfo: gauge('gpu_info', 'reader device model', 'A GPU that is present, even if it reports no power.'),
  gpuUtilisation: gauge('gpu_utilization_ratio', 'reader device', 'Share of time in which the GPU was busy.'),
  batteryCharge: gauge('battery_charge_ratio', 'reader device', 'Charge over present full capacity.'),
  batteryRemaining: gauge('battery_remaining_joules', 'reader device', 'Energy that is left in the battery.'),
  batteryHealth: gauge('battery_health_ratio', 'reader device', 'Full capacity over design capacity.'),
  batteryCycles: gauge('battery_cycles', 'reader device', 'Charge cycles that the battery reports.'),
  batteryState: gauge(
    'battery_state',
    'reader device state',
    '1 for the direction of the battery: charging, discharging or idle.',
  ),
  cpuUtilisation: gauge(
    'cpu_utilization_ratio',
    'device',
    'Busy share of a package or cluster since the previous scrape.',
  ),
  cpuFrequency: gauge('cpu_frequency_hertz', 'device', 'Mean present frequency of the CPUs of a package or cluster.'),
  cpuIdleTime: counter(
    'cpu_idle_state_seconds',
    'device state',
    'Time in an idle state, as a mean over the CPUs of a package or cluster.',
  ),
  packageIdleShare: gauge(
    'cpu_package_idle_state_ratio',
    'device state',
    'Share of the time since the previous scrape that a package spent in a C-state (--msr.c-states).',
  ),
  cpuThrottles: counter('cpu_throttles', 'device scope', 'Thermal throttling events.'),
  contextSwitches: counter('cpu_context_switches', '', 'Context switches since boot.'),
  interrupts: counter('cpu_interrupts', '', 'Interrupts since boot.'),
};

export const COST = counter('cost', 'currency', "Money that the host's energy has cost, PUE included.");
export const CREDIT = counter('credit', 'currency', 'Money earned while the price was negative, PUE included.');
export const CARBON = counter('carbon_grams', '', "Grams of CO2e for the host's energy, PUE included.");
export const PRICE = gauge(
  'price_per_kwh',
  'currency',
  'The price of a kilowatt-hour now. It is absent while none is known.',
);
export const CARBON_INTENSITY = gauge(
  'carbon_intensity_grams_per_kwh',
  '',
  'Grams of CO2e for a kilowatt-hour now. It is absent while none is known.',
);
export const RATE_AGE = gauge(
  'rate_age_seconds',
  'rate',
  'Time since the price or the carbon intensity was read from its file or its URL.',
);
export const UNRATED = counter(
  'unrated_energy_joules',
  'rate',
  'Energy for which no price, or no carbon intensity, was known.',
);
export const STORE_UP = gauge('store_up', '', '0 while history cannot be written.');
export const PUSH_DROPPED = counter('push_dropped_points', '', 'Points that were never delivered to Kwollect.');
export const REMOTE_WRITE_DROPPED = counter(
  'remote_write_dropped_samples',
  '',
  'Samples that were never delivered by remote write.',
);

export const READER_UP = gauge('reader_up', 'reader', 'Whether the reader gives readings.');
export const READER_RESTARTS = counter(
  'reader_restarts',
  'reader',
  'Times that the reader was started again after a failure.',
);
export const READER_ERRORS = counter(
  'reader_errors',
  'reader reason',
  'Failures of the reader or of one of its sensors.',
);
export const READER_LAST_SUCCESS = gauge(
  'reader_last_success_timestamp_seconds',
  'reader',
  'When the reader last gave a reading; the age of its series.',
);
export const BUILD_INFO = gauge('build_info', 'version commit nodejs', 'The running build.');

export const PROCESS_CPU = define(
  'counter',
  'process_cpu_seconds_total',
  '',
  'User and system CPU time of powerexp itself.',
);
export const PROCESS_MEMORY = define(
  'gauge',
  'process_resident_memory_bytes',
  '',
  'Resident memory of powerexp itself.',
);
export const PROCESS_START = define('gauge', 'process_start_time_seconds', '', 'When powerexp started, in Unix time.');
export const PROCESS_FILES = define(
  'gauge',
  'process_open_fds',
  '',
  'Open file descriptors, where the system counts them.',
);

export const COMPAT_POWER: Readonly<Record<string, Family>> = {
  cpu: define('gauge', 'power_usage_reader_cpu_power', '', 'CPU power in milliwatts (--compat power_usage).'),
  gpu: define('gauge', 'power_usage_reader_gpu_power', '', 'GPU power in milliwatts (--compat power_usage).'),
  ane: define('gauge', 'power_usage_ane_power', '', 'Neural Engine power in milliwatts (--compat power_usage).'),
};
export const COMPAT_COMBINED = define(
  'gauge',
  'power_usage_combined_power',
  '',
  'CPU, GPU and Neural Engine power in milliwatts (--compat power_usage).',
);
// As a counter, OpenMetrics would rename it with _total.
export const COMPAT_RESTARTS = define(
  'gauge',
  'power_usage_reader_restart_count',
  '',
  'Restarts of all readers (--compat power_usage).',
);
