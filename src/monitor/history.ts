import { COMPONENTS } from '../readers/reading.js';
import { componentWatts, type Sample } from './snapshot.js';

const SPAN_SECONDS = 3600;
const CAPACITY = 3700;
const WORKLOADS_KEPT = 10;

/** Unix time, the sampling period, the total, and then each component in order. Null is unknown. */
export type HistoryRow = readonly (number | null)[];

export interface HistoryReport {
  readonly format_version: 1;
  readonly columns: readonly string[];
  readonly rows: readonly HistoryRow[];
  /** For each row, the watts of its largest workloads by `kind/name`. */
  readonly workloads: readonly Readonly<Record<string, number>>[];
}

const NO_WORKLOADS = {};
const rounded = (watts: number | undefined): number | null =>
  watts === undefined ? null : Math.round(watts * 1000) / 1000;

/** The last hour, for a page that has just opened. */
export class History {
  private readonly rows: HistoryRow[] = [];
  private readonly workloads: Record<string, number>[] = [];

  add(sample: Sample, periodSeconds: number): void {
    const { rows, workloads } = this;
    // After the clock steps back, rows from the future would put the chart out of order.
    while ((rows.at(-1)?.[0] ?? -Infinity) >= sample.unix) [rows, workloads].forEach((list) => list.pop());
    while (rows.length >= CAPACITY || (rows[0]?.[0] ?? Infinity) < sample.unix - SPAN_SECONDS)
      [rows, workloads].forEach((list) => list.shift());
    rows.push([
      sample.unix,
      periodSeconds,
      rounded(sample.host.watts),
      ...COMPONENTS.map((component) => rounded(componentWatts(sample, component))),
    ]);
    const largest = sample.workloads
      ?.filter(({ watts }) => watts)
      .sort((a, b) => (b.watts ?? 0) - (a.watts ?? 0))
      .slice(0, WORKLOADS_KEPT);
    workloads.push(
      largest
        ? Object.fromEntries(largest.map(({ kind, name, watts }) => [`${kind}/${name}`, rounded(watts) ?? 0]))
        : NO_WORKLOADS,
    );
  }

  report(): HistoryReport {
    return {
      format_version: 1,
      columns: ['time', 'period', 'total', ...COMPONENTS],
      rows: this.rows,
      workloads: this.workloads,
    };
  }
}
