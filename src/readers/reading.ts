import type { Meaning } from '../setting-types/common.js';
import { cleanLabel } from '../system/text.js';

export type ReaderName = string;

export const COMPONENTS = ['cpu', 'gpu', 'ane', 'dram', 'other'] as const;
export type Component = (typeof COMPONENTS)[number];
export type Coverage = 'wall' | 'system' | 'components';

/** Whole-machine meters, most trusted first. */
export const METER_TRUST = ['declared', 'bmc', 'board', 'battery', 'psys', 'model'] as const;
export type MeterTrust = (typeof METER_TRUST)[number];

/** One piece of hardware. Of all sensors that name the same `hardware`, the working one of lowest rank counts. */
export interface PartRole {
  readonly kind: 'part';
  readonly component: Exclude<Component, 'other'>;
  readonly hardware: string;
  readonly rank: number;
  readonly estimated?: boolean;
  /** The CPU socket or the PCI address that it covers, by which the total is checked against the hardware present. */
  readonly place?: string;
  /** It overlaps other readers' parts in an unknown way, so it counts only where none of them covers its component. */
  readonly isFallback?: boolean;
}

/** The whole machine. Sensors of one reader with the same `group` are summed. */
export interface MeterRole {
  readonly kind: 'meter';
  readonly trust: MeterTrust;
  readonly coverage: Exclude<Coverage, 'components'>;
  readonly group: string;
  /** How many sensors make the whole sum, where that is known beforehand. */
  readonly members?: number;
  /** Like a battery or a supply, a member may be taken out, and the rest then carry the machine. */
  readonly mayLeave?: boolean;
  /** Its readings are of this long ago. */
  readonly delaySeconds?: number;
  readonly estimated?: boolean;
}

export type Role = PartRole | MeterRole;

export interface ModelFacts {
  /** What it is a model of, in words. */
  readonly description: string;
  readonly idleWatts: number;
  /** The median error on measured machines, as a ratio, where that is known. */
  readonly typicalError?: number;
}

/** A source of power figures. Without a role it is exported and stays out of the total. */
export interface Sensor {
  readonly device: string;
  readonly domain: string;
  readonly role?: Role;
  /** Anything above this is a fault of the sensor. */
  readonly maxWatts?: number;
  /** The least that its hardware draws while it runs, where that is not the usual for its role. */
  readonly minWatts?: number;
  /** Each figure is a mean over this long, up to the moment of the reading. */
  readonly averageSeconds?: number;
  /** It gives a new figure this often, however often it is asked. */
  readonly refreshSeconds?: number;
  /** Its figure is so fine that it differs at each refresh, unless the sensor has stopped. */
  readonly wavers?: boolean;
  /** It is a CPU's, and reads a true 0 while that CPU is idle. */
  readonly restsAtZero?: boolean;
  /** For one without a role: what holds it already, as in "the package". */
  readonly inside?: string;
  /** For an estimate: what is known of its model. */
  readonly model?: ModelFacts;
  /** For one without a role: why it is no part of this machine's draw. */
  readonly apart?: string;
}

/** What a reader knows of the circumstances of a reading, for judging it. */
export interface Conditions {
  readonly limitWatts?: number;
  /** Whether the hardware was at work. */
  readonly isBusy?: boolean;
  /** For a battery: another supply feeds the machine too. */
  readonly isOnMains?: boolean;
  /** For a battery: a part of its power goes into another battery. */
  readonly isChargingAnother?: boolean;
  /** A hypervisor makes the figure up. */
  readonly isVirtual?: boolean;
  /** For a GPU: the CPU's sensor may include it. */
  readonly mayBeInCpu?: boolean;
}

/** What a reader can report besides power, each in its base unit. */
export type Quantity =
  | 'temperature'
  | 'voltage'
  | 'current'
  | 'fan'
  | 'powerLimit'
  | 'thermalPressure'
  | 'gpuInfo'
  | 'gpuUtilisation'
  | 'batteryCharge'
  | 'batteryRemaining'
  | 'batteryHealth'
  | 'batteryCycles'
  | 'batteryState'
  | 'cpuUtilisation'
  | 'cpuFrequency'
  | 'cpuIdleTime'
  | 'packageIdleShare'
  | 'cpuThrottles'
  | 'contextSwitches'
  | 'interrupts';

export interface Series {
  readonly quantity: Quantity;
  readonly labels: Readonly<Record<string, string>>;
  /** The labels' values. Readers give labels in the order that docs/metrics.md lists them. */
  readonly values: readonly string[];
  /** Equal for equal quantity and labels. */
  readonly key: string;
}

export const FAULT_REASONS = ['denied', 'unavailable', 'timeout', 'exited', 'parse', 'io', 'implausible'] as const;
export type FaultReason = (typeof FAULT_REASONS)[number];

export interface Problem {
  readonly reason: FaultReason;
  readonly message: string;
  readonly fix?: string;
}

export interface Detail {
  readonly kind: 'detail';
  readonly series: Series;
  readonly value: number;
}

/** One sensor failed; the rest of its reader carries on. */
export interface Fault extends Problem {
  readonly kind: 'fault';
  readonly subject: string;
}

export type PowerReading =
  | { readonly kind: 'power'; readonly sensor: Sensor; readonly watts: number; readonly circumstances?: Conditions }
  | { readonly kind: 'energy'; readonly sensor: Sensor; readonly joules: number; readonly seconds: number }
  | { readonly kind: 'counter'; readonly sensor: Sensor; readonly microjoules: number; readonly range?: number }
  /** Rightly silent, as a sleeping GPU or a battery on mains is. The total stays complete. */
  | { readonly kind: 'dormant'; readonly sensor: Sensor }
  /** The hardware is there and gives no figure, so a total that needs it is not complete. */
  | { readonly kind: 'silent'; readonly sensor: Sensor };

export type Reading = PowerReading | Detail | Fault;

export function part(component: PartRole['component'], hardware: string, rank = 0): PartRole {
  return { kind: 'part', component, hardware, rank };
}

export function socketPart(socket: string | number, rank = 0): PartRole {
  return { ...part('cpu', `cpu:${socket}`, rank), place: String(socket) };
}

export function meter(trust: MeterTrust, coverage: MeterRole['coverage'], group: string = trust): MeterRole {
  return { kind: 'meter', trust, coverage, group };
}

/** The role that a user's word for a sensor stands for. */
export function declaredRole(meaning: Meaning, hardware: string): Role | undefined {
  if (meaning === 'none') return undefined;
  if (meaning === 'system') return meter('declared', 'system', 'system');
  return meaning === 'host' || meaning === 'wall' ? meter('declared', 'wall') : part(meaning, hardware);
}

export function series(quantity: Quantity, rawLabels: Record<string, string>): Series {
  const labels = Object.fromEntries(Object.entries(rawLabels).map(([name, value]) => [name, cleanLabel(value)]));
  const values = Object.values(labels);
  return { quantity, labels, values, key: [quantity, ...values].join('\0') };
}

/** A list of one reading, or of none where there is no value. */
export function detail(quantity: Quantity, labels: Record<string, string>, value: number | undefined): Detail[] {
  return value === undefined ? [] : [{ kind: 'detail', series: series(quantity, labels), value }];
}

export function power(sensor: Sensor, watts: number | undefined, circumstances?: Conditions): PowerReading[] {
  return watts === undefined ? [] : [{ kind: 'power', sensor, watts, circumstances }];
}

/** The same for hardware that is known to be there. */
export function powerOrSilence(sensor: Sensor, watts: number | undefined, circumstances?: Conditions): PowerReading[] {
  return watts === undefined ? [{ kind: 'silent', sensor }] : power(sensor, watts, circumstances);
}

export function fault(subject: string, reason: FaultReason, message: string, fix?: string): Fault {
  return { kind: 'fault', subject, reason, message, fix };
}
