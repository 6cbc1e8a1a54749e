import type { Component, Coverage, ReaderName } from '../readers/reading.js';

/** Watts are undefined while there is no fresh reading; the joules stay. */
export interface Amount {
  readonly watts: number | undefined;
  readonly joules: number;
}

export interface SensorAmount extends Amount {
  readonly reader: ReaderName;
  readonly device: string;
  readonly domain: string;
  /** What it gives to the total at present: a component, or `host` for the whole-machine meter. */
  readonly counted: Component | 'host' | undefined;
}

export interface ComponentAmount extends Amount {
  readonly component: Component;
  /** When energy was last added to `joules`, on the sampler's clock. */
  readonly bookedAt: number | undefined;
}

export interface HostTotal extends Amount {
  /** Disjoint; they sum to the host. Empty until some sensor counts. */
  readonly components: readonly ComponentAmount[];
  /** The hardware behind the components, `other` aside. */
  readonly parts: readonly (Amount & { readonly component: Component; readonly hardware: string })[];
  readonly basis: readonly ReaderName[];
  readonly coverage: Coverage;
  readonly estimated: boolean;
  readonly complete: boolean;
  /** The period of the slowest sensor in the total. */
  readonly periodSeconds: number;
  /** Each second opinion over the reading that is trusted more. */
  readonly ratios: readonly {
    readonly reader: ReaderName;
    readonly device: string;
    readonly reference: ReaderName;
    readonly ratio: number;
  }[];
}
