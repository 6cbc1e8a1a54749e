import { Counter, Gauge } from 'prom-client';
import { FAMILIES, type Family } from './catalog.js';
import type { Rows } from './collect.js';

type Labels = Record<string, string>;

/** One family as a prom-client `Gauge` or `Counter`, which is touched only when something has changed. */
export class Instrument {
  readonly metric: Gauge | Counter;
  private rows: Rows | undefined;
  private labels: Labels[] = [];

  constructor(
    private readonly family: Family,
    private readonly common: Labels,
    collect?: () => void,
    name = family.name,
  ) {
    const { help, labels, type } = family;
    const configuration = {
      name,
      help,
      labelNames: [...labels, ...Object.keys(common)],
      registers: [],
      ...(collect && { collect }),
    };
    this.metric = type === 'counter' ? new Counter(configuration) : new Gauge(configuration);
  }

  /** Returns whether anything changed. It uses `inc`, since a counter has no `set` and a gauge's sorts its labels each time. */
  update(rows: Rows): boolean {
    const last = this.rows && hasSameSeries(this.rows, rows) ? this.rows.values : undefined;
    this.rows = rows;
    if (last && rows.values.every((value, row) => this.canStep(last[row] ?? NaN, value))) return this.step(last, rows);
    if (!last) this.labels = this.labelsOf(rows);
    this.refill(rows);
    return true;
  }

  /** Whether adding the difference gives exactly the new value. Rounding must not part a series from the accounts. */
  private canStep(from: number, to: number): boolean {
    return from + (to - from) === to && (this.family.type !== 'counter' || (from >= 0 && to >= from));
  }

  private step(last: readonly number[], { values }: Rows): boolean {
    let hasChanged = false;
    this.labels.forEach((labels, row) => {
      const change = (values[row] ?? 0) - (last[row] ?? 0);
      if (change === 0 || labels === REPEATED) return;
      this.metric.inc(labels, change);
      hasChanged = true;
    });
    return hasChanged;
  }

  private refill({ values }: Rows): void {
    const { metric } = this;
    metric.reset();
    // A metric without labels is reset to 0, which is not the same as absent.
    if (values.length === 0) metric.remove({});
    const least = metric instanceof Counter ? 0 : -Infinity;
    this.labels.forEach((labels, row) => {
      if (labels !== REPEATED) metric.inc(labels, Math.max(least, values[row] ?? 0));
    });
  }

  /** Of two rows with the same labels the last counts: a counter would add them. */
  private labelsOf({ labels }: Rows): Labels[] {
    const lastRows = new Map(labels.map((values, row) => [values.join('\0'), row]));
    const kept = new Set(lastRows.values());
    return labels.map((values, row) =>
      kept.has(row)
        ? {
            ...Object.fromEntries(this.family.labels.map((name, index) => [name, values[index] ?? ''])),
            ...this.common,
          }
        : REPEATED,
    );
  }
}

const REPEATED: Labels = {};

function hasSameSeries(a: Rows, b: Rows): boolean {
  return (
    a.labels.length === b.labels.length &&
    a.labels.every(
      (left, row) => left === b.labels[row] || left.every((value, index) => value === b.labels[row]?.[index]),
    )
  );
}

/** Every family, for a registry that somebody else renders. Each brings itself up to date when it is collected. */
export function liveMetrics(
  hostname: string | undefined,
  families: () => ReadonlyMap<Family, Rows>,
): Map<string, Gauge | Counter> {
  return new Map(
    FAMILIES.map((family) => {
      const instrument: Instrument = new Instrument(
        family,
        hostname === undefined ? {} : { hostname },
        () => void instrument.update(families().get(family) ?? { labels: [], values: [] }),
      );
      return [family.name, instrument.metric];
    }),
  );
}
