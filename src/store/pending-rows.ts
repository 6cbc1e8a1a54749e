import { getOrCreate } from '../system/values.js';
import type { Calendar } from './calendar.js';
import { TIERS, type Scope } from './schema.js';

export interface RowKey {
  readonly scope: Scope;
  readonly tier: number;
  readonly start: number;
  readonly seconds: number;
  readonly kind: string;
  readonly name: string;
  readonly currency: string;
}

export interface RowAmounts {
  observedSeconds: number;
  joules: number;
  estimatedJoules: number;
  joulesWithoutCarbon: number;
  cost: number | null;
  grams: number | null;
}

export type Row = RowKey & RowAmounts;

/** This many rows take 3 MB, and are written in a moment. */
const MOST_ROWS = 10_000;

const plus = (a: number | null, b: number | null): number | null => (a === null ? b : a + (b ?? 0));

export function scaledRow(row: Row, factor: number): Row {
  return {
    ...row,
    observedSeconds: factor * row.observedSeconds,
    joules: factor * row.joules,
    estimatedJoules: factor * row.estimatedJoules,
    joulesWithoutCarbon: factor * row.joulesWithoutCarbon,
    cost: row.cost === null ? null : factor * row.cost,
    grams: row.grams === null ? null : factor * row.grams,
  };
}

/** Rows in memory. When there are too many they are merged, so detail is given up and no energy is. */
export class PendingRows {
  /** What merging has cost since the rows were last cleared. */
  loss: 'minutes' | 'hours' | 'names' | undefined;
  private rows = new Map<string, Row>();

  constructor(private readonly calendar: Calendar) {}

  get size(): number {
    return this.rows.size;
  }

  values(): Row[] {
    return [...this.rows.values()];
  }

  clear(): void {
    this.rows.clear();
    this.loss = undefined;
  }

  add(added: Row): void {
    this.put(added);
    if (this.rows.size > MOST_ROWS) this.merge();
  }

  /** Moves every row in time. A row that then lies across two periods is shared between them. */
  shift(seconds: number): void {
    const rows = this.values();
    this.rows.clear();
    for (const row of rows)
      for (let time = row.start + seconds, end = time + row.seconds; time < end;) {
        const period = this.periodOf(time, row.tier);
        const next = Math.min(end, period.start + period.seconds);
        this.add({ ...scaledRow(row, (next - time) / row.seconds), ...period });
        time = next;
      }
  }

  private periodOf(time: number, tier: number): Pick<RowKey, 'tier' | 'start' | 'seconds'> {
    if (tier === TIERS.minute) return { tier, start: 60 * Math.floor(time / 60), seconds: 60 };
    const { start, end } = this.calendar.periodOf(time, tier === TIERS.hour ? 'hour' : 'day');
    return { tier, start, seconds: end - start };
  }

  private put(added: Row): void {
    const key = `${added.tier} ${added.start} ${added.currency} ${added.kind}/${added.name}`;
    const row = this.rows.get(key);
    if (!row) return void this.rows.set(key, { ...added });
    row.observedSeconds += added.observedSeconds;
    row.joules += added.joules;
    row.estimatedJoules += added.estimatedJoules;
    row.joulesWithoutCarbon += added.joulesWithoutCarbon;
    row.cost = plus(row.cost, added.cost);
    row.grams = plus(row.grams, added.grams);
  }

  /** Minutes become hours, then hours become days, and then the smaller workloads lose their names. */
  private merge(): void {
    const periods = new Map<string, ReturnType<PendingRows['periodOf']>>();
    const coarser = (row: Row, tier: number): Row =>
      row.tier >= tier
        ? row
        : { ...row, ...getOrCreate(periods, `${tier} ${row.start}`, () => this.periodOf(row.start, tier)) };
    const steps = {
      minutes: (rows: Row[]) => rows.map((row) => coarser(row, TIERS.hour)),
      hours: (rows: Row[]) => rows.map((row) => (row.scope === 'host' ? row : coarser(row, TIERS.day))),
      names: (rows: Row[]) =>
        rows
          .sort((a, b) => b.joules - a.joules)
          .map((row, rank) =>
            row.scope === 'workload' && rank > MOST_ROWS / 4 ? { ...row, kind: 'unattributed', name: 'overflow' } : row,
          ),
    };
    const order = ['minutes', 'hours', 'names'] as const;
    for (const loss of order) {
      const rows = steps[loss](this.values());
      this.rows = new Map();
      for (const row of rows) this.put(row);
      if (!this.loss || order.indexOf(loss) > order.indexOf(this.loss)) this.loss = loss;
      if (this.rows.size <= MOST_ROWS / 2) return;
    }
    // After months of this, even the host gives up its hours.
    const rows = this.values().map((row) => coarser(row, TIERS.day));
    this.rows = new Map();
    for (const row of rows) this.put(row);
  }
}
