import type { Component, Coverage, ModelFacts, ReaderName } from '../readers/reading.js';
import type { SetAsideReason } from './check.js';
import type { WallLine } from './wall-line.js';

/** Watts are undefined while there is no fresh reading; the joules stay. */
export interface Amount {
  readonly watts: number | undefined;
  readonly joules: number;
}

export type SensorVerdict =
  'counted' | 'inside' | 'spare' | 'set_aside' | 'resting' | 'silent' | 'left_out' | 'unknown';

export interface SensorStatus {
  readonly verdict: SensorVerdict;
  /** Why it is not counted, in words. */
  readonly why: string | undefined;
  readonly setAside: SetAsideReason | undefined;
}

/** Hardware that the total should cover and does not. */
export interface Missing {
  readonly kind: Component | 'supply';
  readonly name: string;
  readonly why: string;
  /** Its reader was turned off, so nothing is broken. */
  readonly skipped?: true;
}

export interface SensorAmount extends Amount, SensorStatus {
  /** False for one that has only ever been refused, and so has no series of its own. */
  readonly hasFigures: boolean;
  readonly reader: ReaderName;
  readonly device: string;
  readonly domain: string;
  /** What it gives to the total at present: a component, or `host` for the whole-machine meter. */
  readonly counted: Component | 'host' | undefined;
}

export interface ComponentAmount extends Amount {
  readonly component: Component;
  /** The end of the latest span in `joules`, on the sampler's clock. */
  readonly countedUntil: number | undefined;
}

export interface HostTotal extends Amount {
  /** Disjoint; they sum to the host. Empty until some sensor counts. */
  readonly components: readonly ComponentAmount[];
  /** The hardware behind the components, `other` aside. */
  readonly parts: readonly {
    readonly component: Component;
    readonly hardware: string;
    readonly watts: number | undefined;
  }[];
  readonly basis: readonly ReaderName[];
  readonly coverage: Coverage;
  readonly estimated: boolean;
  /** The model that stands in for a sensor, and the line that stands in for a wall meter, while they count. */
  readonly model: ModelFacts | undefined;
  readonly wallLine: WallLine | undefined;
  readonly complete: boolean;
  readonly missing: readonly Missing[];
  /** The period of the slowest sensor in the total. */
  readonly periodSeconds: number;
  /** The period of the whole-machine meter. */
  readonly meterSeconds: number;
  /** Its readings are of this long ago. */
  readonly delaySeconds: number;
  /** They are means over this long, and may trail the load by up to `lagSeconds` more. */
  readonly averageSeconds: number;
  readonly lagSeconds: number;
  /** Each second opinion over the reading that is trusted more. */
  readonly ratios: readonly {
    readonly reader: ReaderName;
    readonly device: string;
    readonly reference: ReaderName;
    readonly ratio: number;
  }[];
}
