import { HISTORY } from '../energy/span.js';
import type { Extras, WorkloadAmount, WorkloadKind } from '../monitor/snapshot.js';
import { addTo } from '../system/values.js';
import { Groupings } from './groupings.js';
import { namespaceOf, type WorkloadKey } from './names.js';

export const IDLE = 'idle/idle';
export const UNATTRIBUTED = 'unattributed/unattributed';
/** The workloads that have no place of their own. */
const OVERFLOW = 'unattributed/overflow';

function kindAndName(key: WorkloadKey): { kind: WorkloadKind; name: string } {
  const slash = key.indexOf('/');
  return { kind: key.slice(0, slash) as WorkloadKind, name: key.slice(slash + 1) };
}

interface Entry {
  readonly kind: WorkloadKind;
  readonly name: string;
  joules: number;
  activeAt: number;
  endedAt: number | undefined;
}

/** The workloads' counters. Their number is bounded, none ever falls, and together they hold every joule. */
export class WorkloadCounters {
  private readonly entries = new Map<WorkloadKey, Entry>();
  private readonly shared = new Map<WorkloadKey, number>([
    [IDLE, 0],
    [UNATTRIBUTED, 0],
  ]);
  private ended = 0;
  private readonly namespaces: Groupings;
  private readonly kinds = new Groupings((key) => kindAndName(key).kind, Infinity, Infinity);
  /** A late meter may still bring energy for a pod's old key. */
  private readonly renamed = new Map<WorkloadKey, { key: WorkloadKey; seenAt: number }>();

  constructor(
    private readonly limit: number,
    private readonly retentionSeconds: number,
  ) {
    this.namespaces = new Groupings(namespaceOf, limit, retentionSeconds);
    this.kinds.observe(this.shared.keys(), 0);
  }

  /** Pods that got their names late take their energy with them, to their own counters and to their namespaces. */
  rename(names: ReadonlyMap<WorkloadKey, WorkloadKey>, now: number): void {
    for (const [old, { seenAt }] of this.renamed) if (now - seenAt > HISTORY.longestSeconds) this.renamed.delete(old);
    for (const [old, key] of names) {
      this.renamed.set(old, { key, seenAt: now });
      const entry = this.entries.get(old);
      if (!entry) continue;
      this.entries.delete(old);
      const joules = entry.joules + (this.entries.get(key)?.joules ?? 0);
      this.entries.set(key, { ...entry, ...kindAndName(key), joules });
      this.namespaces.observe([key], now);
      this.namespaces.add(new Map([[key, entry.joules]]));
    }
  }

  /** Takes every live workload with its latest CPU seconds. The busiest ones get the free places. */
  observe(usage: ReadonlyMap<WorkloadKey, number>, now: number): void {
    this.namespaces.observe(usage.keys(), now);
    this.kinds.observe(usage.keys(), now);
    const newcomers = [...usage]
      .filter(([key, seconds]) => seconds > 0 && !this.entries.has(key))
      .sort((a, b) => b[1] - a[1]);
    let shortage = this.entries.size + newcomers.length - this.limit;
    for (const [key, entry] of this.entries) {
      const seconds = usage.get(key);
      if (seconds) entry.activeAt = now;
      entry.endedAt = seconds === undefined ? (entry.endedAt ?? now) : undefined;
      // A workload that has long been still has had its last value scraped, so it can make room.
      const stillSince = entry.endedAt ?? (shortage > 0 ? entry.activeAt : now);
      if (now - stillSince < this.retentionSeconds) continue;
      this.ended += entry.joules;
      this.entries.delete(key);
      shortage--;
    }
    for (const [key] of newcomers.slice(0, this.limit - this.entries.size))
      this.entries.set(key, { ...kindAndName(key), joules: 0, activeAt: now, endedAt: undefined });
  }

  /** Adds the joules, and returns them under the keys of the counters that took them. */
  add(joules: ReadonlyMap<WorkloadKey, number>): Map<WorkloadKey, number> {
    const named = this.named(joules);
    this.namespaces.add(named);
    this.kinds.add(named);
    const placed = this.placed(named);
    for (const [key, amount] of placed) {
      const entry = this.entries.get(key);
      if (entry) entry.joules += amount;
      else addTo(this.shared, key, amount);
    }
    return placed;
  }

  /** `power` is undefined while the host has no reading. */
  amounts(power: ReadonlyMap<WorkloadKey, number> | undefined): WorkloadAmount[] {
    const watts = power && this.placed(this.named(power));
    const amounts: WorkloadAmount[] = [];
    for (const [key, { kind, name, joules, endedAt }] of this.entries)
      amounts.push({ kind, name, joules, watts: watts && (watts.get(key) ?? (endedAt === undefined ? 0 : undefined)) });
    for (const key of [OVERFLOW, IDLE, UNATTRIBUTED].filter((each) => this.shared.has(each) || watts?.has(each)))
      amounts.push({ ...kindAndName(key), joules: this.shared.get(key) ?? 0, watts: watts && (watts.get(key) ?? 0) });
    amounts.push({ kind: 'ended', name: 'ended', joules: this.ended, watts: undefined });
    return amounts;
  }

  groupAmounts(power: ReadonlyMap<WorkloadKey, number> | undefined): Pick<Extras, 'namespaces' | 'workloadKinds'> {
    const watts = power && this.named(power);
    return { namespaces: this.namespaces.amounts(watts), workloadKinds: this.kinds.amounts(watts) };
  }

  private named(amounts: ReadonlyMap<WorkloadKey, number>): ReadonlyMap<WorkloadKey, number> {
    if (this.renamed.size === 0) return amounts;
    const named = new Map<WorkloadKey, number>();
    for (const [key, amount] of amounts) addTo(named, this.renamed.get(key)?.key ?? key, amount);
    return named;
  }

  private placed(amounts: ReadonlyMap<WorkloadKey, number>): Map<WorkloadKey, number> {
    const placed = new Map<WorkloadKey, number>();
    for (const [key, amount] of amounts)
      addTo(placed, this.entries.has(key) || this.shared.has(key) ? key : OVERFLOW, amount);
    return placed;
  }
}
