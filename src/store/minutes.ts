import { HISTORY } from '../energy/span.js';
import type { Charge } from '../monitor/snapshot.js';
import { getOrCreate } from '../system/values.js';
import type { Scope } from './schema.js';

export interface MinuteRow {
  readonly scope: Scope;
  readonly start: number;
  readonly kind: string;
  readonly name: string;
  readonly currency: string;
  observedSeconds: number;
  joules: number;
  estimatedJoules: number;
  cost: number | null;
  grams: number | null;
}

/** While the store cannot be written: 4 hours of 200 workloads, or over a week without them. */
const MOST_ROWS = 50_000;

/** Adds each span's energy to the minutes in which it was used. */
export class Minutes {
  readonly rows = new Map<string, MinuteRow>();
  /** The spans of several components cover the same seconds, which were observed only once. */
  private readonly observedUntil = new Map<string, number>();

  /** `clockOffset` turns the sampler's clock into Unix time. */
  add(charge: Charge, clockOffset: number): void {
    const { span, workloads = [['unattributed/unattributed', span.joules] as const] } = charge;
    this.addTo('host', 'host/host', span.joules, charge, clockOffset);
    this.addTo('component', `component/${span.component}`, span.joules, charge, clockOffset);
    for (const [key, joules] of workloads) if (joules > 0) this.addTo('workload', key, joules, charge, clockOffset);
    for (const key of this.rows.keys()) if (this.rows.size <= MOST_ROWS || !this.rows.delete(key)) break;
  }

  /** Call this when the rows have been written. */
  clear(now: number): void {
    this.rows.clear();
    for (const [key, until] of this.observedUntil)
      if (until < now - HISTORY.longestSeconds) this.observedUntil.delete(key);
  }

  private addTo(
    scope: Scope,
    key: string,
    total: number,
    { span, price, gramsPerJoule }: Charge,
    clockOffset: number,
  ): void {
    const [from, to] = [span.from + clockOffset, span.to + clockOffset];
    const observedUntil = this.observedUntil.get(key) ?? -Infinity;
    this.observedUntil.set(key, Math.max(observedUntil, span.to));
    for (let start = 60 * Math.floor(from / 60); start < to || start <= from; start += 60) {
      const [begin, end] = [Math.max(from, start), Math.min(to, start + 60)];
      const joules = to > from ? (total * (end - begin)) / (to - from) : total;
      const row = getOrCreate(this.rows, `${start} ${price?.currency} ${key}`, (): MinuteRow => {
        const slash = key.indexOf('/');
        const series = { kind: key.slice(0, slash), name: key.slice(slash + 1), currency: price?.currency ?? '' };
        return { scope, start, ...series, observedSeconds: 0, joules: 0, estimatedJoules: 0, cost: null, grams: null };
      });
      row.observedSeconds += Math.max(0, end - Math.max(begin, observedUntil + clockOffset));
      row.joules += joules;
      if (span.timing.isEstimated) row.estimatedJoules += joules;
      if (price) row.cost = (row.cost ?? 0) + price.perJoule * joules;
      if (gramsPerJoule !== undefined) row.grams = (row.grams ?? 0) + gramsPerJoule * joules;
    }
  }
}
