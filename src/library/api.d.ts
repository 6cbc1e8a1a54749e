/** The settings, by their names in the YAML file. Durations take a unit, as in `'500ms'`. */
export interface Options {
  readonly readers?: readonly string[];
  readonly interval?: string;
  readonly workloads?: boolean;
  readonly [setting: string]: unknown;
}

export interface Measurement<Value> {
  /** What the function returned. */
  readonly value: Value;
  /** The whole machine's, while the function ran. It is NaN if no sensor gave any figure. */
  readonly energyJoules: number;
  /** How far the energy may be off because of when the sensors were read. A sensor's own error is not in it. */
  readonly uncertaintyJoules: number;
  readonly durationSeconds: number;
  /** The energy is a model's, not a sensor's. */
  readonly estimated: boolean;
  /** False if a part of the total was missing. */
  readonly complete: boolean;
  /** The function ran too briefly for the meter, so the energy is rough. */
  readonly tooShort: boolean;
}

/** A prom-client `Registry`. */
export interface MetricRegistry {
  registerMetric(metric: never): void;
  removeSingleMetric(name: string): void;
}

export interface Monitor {
  /** Adds powerexp's gauges and counters, which are fresh at each scrape. */
  register(registry: MetricRegistry): void;
  /** Stops the readers and takes the metrics out again. Until then the monitor keeps the process alive. */
  close(): Promise<void>;
}

/**
 * Runs the function, awaiting what it returns. The sensors are read in another thread, so the function may block.
 * Rejects with the function's error, or where nothing gives power.
 */
export function measure<Value>(work: () => Value | PromiseLike<Value>, options?: Options): Promise<Measurement<Value>>;

/** Resolves once the first reading is in. */
export function createMonitor(options?: Options): Promise<Monitor>;
