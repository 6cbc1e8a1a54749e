import type { Component, MeterRole, PartRole, ReaderName, Role, Sensor } from '../readers/reading.js';
import type { Plausibility, Standstill } from './check.js';
import type { SensorState } from './integrate.js';
import type { Interval, Span } from './span.js';
import type { WallLine } from './wall-line.js';

/** All that is known of the machine's energy. `EnergyAccounts` holds it, and everything else only reads it. */

export interface KnownSensor {
  readonly reader: ReaderName;
  readonly device: string;
  readonly domain: string;
  sensor: Sensor;
  role: Role | undefined;
  /** The user said what it measures. */
  isAssigned: boolean;
  /** False for a sensor that has never given a figure. */
  hasFigures: boolean;
  group: Hardware | MachineMeter | undefined;
  state: SensorState;
  plausibility: Plausibility;
  pending: Span[];
}

/** The spans that were counted for one thing. The totals go on when old spans are dropped. */
export interface Timeline {
  readonly history: Span[];
  joules: number;
  variance: number;
}

/** A timeline that several sources may fill. */
export interface Selected extends Timeline {
  /** Every second before this has its source, or is lost. It is -Infinity while no figure is expected. */
  decidedUntil: number;
}

/** One piece of hardware, which is counted once however many sensors see it. */
export interface Hardware extends Selected {
  readonly role: PartRole;
  /** Best first. */
  readonly sensors: [KnownSensor, ...KnownSensor[]];
  /** A late meter's first figures are of the time before the start. The part is taken to have drawn this then. */
  assumed: Span | undefined;
}

/** A whole-machine meter: one sensor, or several that are summed. */
export interface MachineMeter {
  readonly role: MeterRole;
  readonly sensors: [KnownSensor, ...KnownSensor[]];
  /** The members that have reported since the last sum. */
  readonly heard: Set<KnownSensor>;
  last: MeterSum | undefined;
  /** A part has appeared that it has not been compared with. */
  needsCheck: boolean;
  standstill?: Standstill;
  plausibility: Plausibility;
  pending: Span[];
}

export interface MeterSum {
  readonly at: number;
  readonly watts: number | undefined;
  readonly members: number;
}

export interface EnergyState {
  /** When the first reading came. */
  startedAt: number;
  readonly sensors: Map<string, KnownSensor>;
  readonly hardware: Hardware[];
  /** Most trusted first. */
  readonly meters: MachineMeter[];
  /** The wall line is the last of the whole machine's sources. */
  readonly line: (WallLine & { pending: Span[] }) | undefined;
  /** The whole machine. Its `waiting` spans still lack the components of their seconds. */
  readonly machine: Selected & { waiting: Span[]; debt: number; metered: readonly Interval[] };
  readonly other: Timeline;
  /** Spans that are decided, and wait for the workloads' next scan. */
  uncounted: CountedSpan[];
  /** What every output shows. */
  readonly counters: Map<Component, { joules: number; until: number | undefined }>;
  /** The seconds in which a part of the total was lost, and those in which a model counted. */
  gaps: readonly Interval[];
  estimated: readonly Interval[];
}

/** Energy that is part of the host's total. */
export interface CountedSpan extends Span {
  readonly component: Component;
  /** Whose use shares it among workloads: `cpu`, or a GPU's hardware id. Undefined where nobody's does. */
  readonly pool: string | undefined;
}

export const emptyTimeline = (): Selected => ({ history: [], joules: 0, variance: 0, decidedUntil: -Infinity });

export function emptyState(line: WallLine | undefined): EnergyState {
  return {
    startedAt: Infinity,
    sensors: new Map(),
    hardware: [],
    meters: [],
    line: line && { ...line, pending: [] },
    machine: { ...emptyTimeline(), waiting: [], debt: 0, metered: [] },
    other: emptyTimeline(),
    uncounted: [],
    counters: new Map(),
    gaps: [],
    estimated: [],
  };
}
