/** The events that a report uses. `time` is in seconds, on the trace's clock. */
export type TraceEvent = { time: number; readonly cpu: number } & (
  | {
      readonly kind: 'switch';
      readonly previous: number;
      readonly previousName: string;
      readonly sleeps: boolean;
      readonly next: number;
      readonly nextName: string;
    }
  | { readonly kind: 'wakeup'; readonly pid: number; readonly name: string; readonly waker: number }
  | { readonly kind: 'idle'; readonly state: number }
  | { readonly kind: 'frequency'; readonly kilohertz: number }
  /** The CPU's and DRAM's energy so far, as `trace record` notes it. */
  | { readonly kind: 'energy'; readonly joules: number; readonly estimated: boolean }
);

/** The idle state of a CPU that is not idle. */
export const AWAKE = -1;
export const IDLE_PID = 0;
export const MAX_CPUS = 8192;

export interface Cluster {
  readonly name: string;
  readonly cpus: readonly number[];
}

/** What `trace record` writes to the trace's marker. */
export const MARKERS = {
  energy: (joules: number, estimated: boolean): string =>
    `powerexp_energy: joules=${joules.toFixed(6)} estimated=${Number(estimated)}`,
  frequency: (cpu: number, kilohertz: number): string => `cpu_frequency: state=${kilohertz} cpu_id=${cpu}`,
  cluster: ({ name, cpus }: Cluster): string => `powerexp_cluster: name=${name} cpus=${cpus.join(',')}`,
};
