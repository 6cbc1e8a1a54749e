import { HISTORY } from '../energy/span.js';
import type { Charge } from '../monitor/snapshot.js';
import type { Row } from './pending-rows.js';
import { TIERS, type Scope } from './schema.js';

/** Cuts each span's energy into the minutes in which it was used. */
export class Minutes {
  /** The spans of several components cover the same seconds, which were observed only once. */
  private readonly observedUntil = new Map<string, number>();
  private prunedAt = -Infinity;

  constructor(private readonly keep: (row: Row) => void) {}

  /** `clockOffset` turns the sampler's clock into Unix time. */
  add(charge: Charge, clockOffset: number): void {
    const { span, workloads = [['unattributed/unattributed', span.joules] as const] } = charge;
    this.addTo('host', 'host/host', span.joules, charge, clockOffset);
    this.addTo('component', `component/${span.component}`, span.joules, charge, clockOffset);
    for (const [key, joules] of workloads) if (joules > 0) this.addTo('workload', key, joules, charge, clockOffset);
    if (span.to - this.prunedAt < HISTORY.longestSeconds) return;
    for (const [key, until] of this.observedUntil) if (until < this.prunedAt) this.observedUntil.delete(key);
    this.prunedAt = span.to;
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
    const slash = key.indexOf('/');
    this.observedUntil.set(key, Math.max(observedUntil, span.to));
    for (let start = 60 * Math.floor(from / 60); start < to || start <= from; start += 60) {
      const [begin, end] = [Math.max(from, start), Math.min(to, start + 60)];
      const joules = to > from ? (total * (end - begin)) / (to - from) : total;
      this.keep({
        scope,
        tier: TIERS.minute,
        start,
        seconds: 60,
        kind: key.slice(0, slash),
        name: key.slice(slash + 1),
        currency: price?.currency ?? '',
        observedSeconds: Math.max(0, end - Math.max(begin, observedUntil + clockOffset)),
        joules,
        estimatedJoules: span.timing.isEstimated ? joules : 0,
        joulesWithoutCarbon: gramsPerJoule === undefined ? joules : 0,
        cost: price ? price.perJoule * joules : null,
        grams: gramsPerJoule === undefined ? null : gramsPerJoule * joules,
      });
    }
  }
}
