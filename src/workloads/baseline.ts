import type { IdleBaseline } from '../monitor/snapshot.js';
import { sum } from '../system/values.js';

/** `inferred` is from power under load; it becomes `measured` once the machine has been seen at rest. */
/** The power that is shared by CPU time, over one window. */
export interface LoadSample {
  /** The packages; or the whole machine, where `isMachine`. */
  readonly watts: number;
  readonly dramWatts: number;
  readonly isMachine: boolean;
  /** From 0 to 1, and in CPUs. Undefined where the load is not known. */
  readonly load: { readonly share: number; readonly cpus: number } | undefined;
  /** The watts may trail the load by up to this long. */
  readonly lagSeconds?: number;
}

/** What the CPU and DRAM draw when nothing runs. */
export interface Baseline {
  observe(sample: LoadSample, now: number): void;
  current(): IdleBaseline | undefined;
}

const CALIBRATION_SAMPLES = 5;

export function fixedBaseline(watts: number): Baseline {
  return { observe: () => undefined, current: () => ({ watts, source: 'given' }) };
}

/** The mean of the first five one-second samples. */
export function calibratedBaseline(onDone: (watts: number) => void): Baseline {
  const samples: number[] = [];
  let sampledAt = -Infinity;
  const mean = (): number => sum(samples) / samples.length;
  return {
    observe({ watts, dramWatts }, now) {
      if (samples.length === CALIBRATION_SAMPLES || now - sampledAt < 0.9) return;
      sampledAt = now;
      if (samples.push(watts + dramWatts) === CALIBRATION_SAMPLES) onDone(mean());
    },
    current: () => (samples.length > 0 ? { watts: mean(), source: 'measured' } : undefined),
  };
}
