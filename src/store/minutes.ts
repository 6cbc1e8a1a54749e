import type { Sample } from '../monitor/snapshot.js';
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

function countersOf({ host, workloads }: Sample): Map<string, [Scope, string, string, number]> {
  // An ended workload's energy was booked under its own name while it ran.
  const shares = workloads?.filter(({ kind }) => kind !== 'ended') ?? [
    { kind: 'unattributed', name: 'unattributed', joules: host.joules },
  ];
  const counters: [Scope, string, string, number][] = [['host', 'host', 'host', host.joules]];
  for (const { component, joules } of host.components) counters.push(['component', 'component', component, joules]);
  for (const { kind, name, joules } of shares) counters.push(['workload', kind, name, joules]);
  return new Map(counters.map((counter) => [`${counter[1]}/${counter[2]}`, counter]));
}

/** Books what the counters gain between samples into the minutes in which they gained it, at that time's rates. */
export class Minutes {
  readonly rows = new Map<string, MinuteRow>();
  private last: { readonly sample: Sample; readonly counters: ReturnType<typeof countersOf> } | undefined;

  constructor(private readonly intervalSeconds: number) {}

  take(sample: Sample): void {
    const { last, intervalSeconds } = this;
    const { host, cost, unix } = sample;
    const counters = countersOf(sample);
    this.last = { sample, counters };
    const elapsed = sample.at - (last?.sample.at ?? 0);
    // A longer wait is a sleep, in which nothing was seen.
    const seconds = !last ? 0 : elapsed > 2 * intervalSeconds + 5 ? intervalSeconds : elapsed;
    const hostJoules = host.joules - (last?.sample.host.joules ?? 0);
    const rateOf = (total: number | undefined, before = 0): number | null =>
      total === undefined ? null : hostJoules > 0 ? (total - before) / hostJoules : 0;
    const [price, carbon] = [
      rateOf(cost?.money, last?.sample.cost?.money),
      rateOf(cost?.grams, last?.sample.cost?.grams),
    ];
    const currency = price === null ? '' : (cost?.currency ?? '');
    const isObserved = host.watts !== undefined || hostJoules > 0;

    for (const [key, [scope, kind, name, total]] of counters) {
      const before = last?.counters.get(key)?.[3] ?? 0;
      // A workload that lost its place and came back starts from 0.
      const gained = total < before ? total : total - before;
      if (gained === 0 && !(scope === 'host' && isObserved)) continue;
      for (
        let start = 60 * Math.floor((unix - seconds) / 60);
        start < unix || (seconds === 0 && start === unix);
        start += 60
      ) {
        const overlap = Math.min(unix, start + 60) - Math.max(unix - seconds, start);
        const joules = seconds > 0 ? (gained * overlap) / seconds : gained;
        const blank = { observedSeconds: 0, joules: 0, estimatedJoules: 0, cost: null, grams: null };
        const row = getOrCreate(this.rows, `${start} ${key}`, (): MinuteRow => ({
          scope,
          start,
          kind,
          name,
          currency,
          ...blank,
        }));
        row.observedSeconds += overlap;
        row.joules += joules;
        if (host.estimated) row.estimatedJoules += joules;
        if (price !== null) row.cost = (row.cost ?? 0) + price * joules;
        if (carbon !== null) row.grams = (row.grams ?? 0) + carbon * joules;
      }
    }
    for (const key of this.rows.keys()) if (this.rows.size <= MOST_ROWS || !this.rows.delete(key)) break;
  }
}
