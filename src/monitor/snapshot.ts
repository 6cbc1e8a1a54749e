import type { Amount, HostTotal, SensorAmount } from '../energy/amounts.js';
import type { CountedSpan } from '../energy/state.js';
import type { Component, Detail } from '../readers/reading.js';
import type { ReaderStatus } from '../sampler/health.js';

export type WorkloadKind =
  'pod' | 'container' | 'vm' | 'slurm_job' | 'oar_job' | 'unit' | 'app' | 'idle' | 'unattributed' | 'ended';

export interface WorkloadAmount extends Amount {
  readonly kind: WorkloadKind;
  readonly name: string;
  /** An application's busiest processes. */
  readonly processes?: readonly BusyProcess[];
}

export interface BusyProcess {
  readonly pid: number;
  /** The name of the process that started it. */
  readonly parent: string | undefined;
  /** Its part of the application's CPU time, from 0 to 1. */
  readonly share: number;
}

export interface NamedAmount extends Amount {
  readonly name: string;
}

export interface TargetAmount extends Amount {
  readonly target: string;
  readonly kind: 'pid' | 'app';
  readonly processes: number;
  /** Set while no process has ever had this name. */
  readonly problem?: string;
}

export interface IdleBaseline {
  readonly watts: number;
  readonly source: 'given' | 'model' | 'measured' | 'inferred';
}

export interface Cost {
  readonly currency: string;
  readonly pricePerKwh: number | undefined;
  readonly gramsPerKwh: number | undefined;
  readonly pue: number;
  /** What was spent, less what was earned while the price was negative. */
  readonly money: number | undefined;
  readonly spent: number;
  readonly earned: number;
  readonly grams: number | undefined;
  /** The energy for which no rate was known. */
  readonly joulesWithoutPrice: number;
  readonly joulesWithoutCarbon: number;
  /** The time since each rate was read from its file or its supplier. */
  readonly priceAgeSeconds: number | undefined;
  readonly carbonAgeSeconds: number | undefined;
}

/** A span of the host's energy, with what the optional features make of it. */
export interface Charge {
  readonly span: CountedSpan;
  /** The span's joules by `kind/name`. They sum to the span's. */
  readonly workloads?: ReadonlyMap<string, number>;
  readonly price?: { readonly currency: string; readonly perJoule: number };
  readonly gramsPerJoule?: number;
}

/** What optional features add. */
export interface Extras {
  readonly workloads?: readonly WorkloadAmount[];
  readonly namespaces?: readonly NamedAmount[];
  readonly workloadKinds?: readonly NamedAmount[];
  readonly targets?: readonly TargetAmount[];
  readonly idle?: IdleBaseline;
  readonly cost?: Cost;
  /** The figures come from a saved capture. */
  readonly isReplay?: boolean;
  readonly isStoreUp?: boolean;
  readonly pushDropped?: number;
  readonly remoteWriteDropped?: number;
}

/** The power figures at one moment. */
export interface Sample extends Extras {
  readonly unix: number;
  /** On the sampler's clock, which never steps. */
  readonly at: number;
  readonly host: HostTotal;
  readonly sensors: readonly SensorAmount[];
  /** From 0 to 1. */
  readonly cpuUsage: number | undefined;
}

/** Everything that is known at one moment. Every output reads this and nothing else. */
export interface Snapshot extends Sample {
  readonly details: readonly Detail[];
  readonly readers: readonly ReaderStatus[];
}

export function componentWatts({ host }: Sample, component: Component): number | undefined {
  return host.components.find((entry) => entry.component === component)?.watts;
}
