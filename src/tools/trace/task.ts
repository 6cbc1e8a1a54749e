const MAX_NAMES = 8;
const INTERVALS_KEPT = 63;

/** Amounts of one task on one CPU. */
export interface Residency {
  seconds: number;
  modelEnergy: number;
  /** In the model's capacity times seconds. */
  work: number;
  recordedJoules: number;
  /** Its share of the time of each power window that it ran in, from which the idle part is taken off at the end. */
  recordedSeconds: number;
  /** Run time since the last power reading. */
  unpriced: number;
}

export class Task {
  /** Every name that it had, the latest last: exec renames a process. */
  readonly names: string[] = [];
  readonly byCpu = new Map<number, Residency>();
  wakeups = 0;
  /** Times that it ran again after sleeping. */
  activations = 0;
  migrations = 0;
  /** Slices whose start or end is missing from the trace. */
  brokenSlices = 0;
  lastCpu: number | undefined;
  isAsleep = true;
  private activatedAt: number | undefined;
  private readonly intervals: number[] = [];

  constructor(readonly pid: number) {}

  rename(name: string): void {
    const { names } = this;
    if (name === names[names.length - 1] || name === '<...>') return;
    if (names.includes(name)) names.splice(names.indexOf(name), 1);
    // The copy lets go of the chunk that the name was cut from.
    if (names.push(Buffer.from(name).toString()) > MAX_NAMES) names.shift();
  }

  get name(): string {
    return this.names.at(-1) ?? '<unknown>';
  }

  on(cpu: number): Residency {
    let residency = this.byCpu.get(cpu);
    if (!residency)
      this.byCpu.set(
        cpu,
        (residency = { seconds: 0, modelEnergy: 0, work: 0, recordedJoules: 0, recordedSeconds: 0, unpriced: 0 }),
      );
    return residency;
  }

  activate(time: number): void {
    const count = this.activations++;
    if (this.activatedAt !== undefined) {
      // A reservoir, with a hash for chance: every interval is as likely to stay, and a report can be repeated.
      const slot =
        count <= INTERVALS_KEPT ? count - 1 : Math.floor(((Math.imul(count, 0x9e3779b1) >>> 0) / 2 ** 32) * count);
      if (slot < INTERVALS_KEPT) this.intervals[slot] = time - this.activatedAt;
    }
    this.activatedAt = time;
  }

  /** The median time between activations. */
  period(): number | undefined {
    return this.intervals.toSorted((a, b) => a - b)[this.intervals.length >> 1];
  }
}
