import type { Split } from '../energy/attribution.js';
import type { WorkloadAmount, WorkloadKind } from '../monitor/snapshot.js';
import type { WorkloadKey } from './names.js';

interface Entry {
  readonly kind: WorkloadKind;
  readonly name: string;
  joules: number;
  activeAt: number;
  endedAt: number | undefined;
}

/** The workloads' counters. Their number is bounded, none ever falls, and together they hold every joule. */
export class WorkloadBook {
  private readonly entries = new Map<WorkloadKey, Entry>();
  private idle = 0;
  private unattributed = 0;
  private folded: number | undefined;
  private ended = 0;

  constructor(
    private readonly limit: number,
    private readonly retentionSeconds: number,
  ) {}

  /** Takes every live workload with its latest CPU seconds. The busiest get the free places. */
  observe(usage: ReadonlyMap<WorkloadKey, number>, now: number): void {
    const newcomers = [...usage]
      .filter(([key, seconds]) => seconds > 0 && !this.entries.has(key))
      .sort((a, b) => b[1] - a[1]);
    let shortage = this.entries.size + newcomers.length - this.limit;
    for (const [key, entry] of this.entries) {
      const seconds = usage.get(key);
      if (seconds) entry.activeAt = now;
      entry.endedAt = seconds === undefined ? (entry.endedAt ?? now) : undefined;
      // One that has long been still has had its last value scraped, and can make room.
      const stillSince = entry.endedAt ?? (shortage > 0 ? entry.activeAt : now);
      if (now - stillSince < this.retentionSeconds) continue;
      this.ended += entry.joules;
      this.entries.delete(key);
      shortage--;
    }
    for (const [key] of newcomers.slice(0, this.limit - this.entries.size)) {
      const slash = key.indexOf('/');
      this.entries.set(key, {
        kind: key.slice(0, slash) as WorkloadKind,
        name: key.slice(slash + 1),
        joules: 0,
        activeAt: now,
        endedAt: undefined,
      });
    }
  }

  add({ consumers, idle, unattributed }: Split<WorkloadKey>): void {
    this.idle += idle;
    this.unattributed += unattributed;
    for (const [key, joules] of consumers) {
      const entry = this.entries.get(key);
      if (entry) entry.joules += joules;
      else this.folded = (this.folded ?? 0) + joules;
    }
  }

  /** `watts` is undefined while the host has no reading. */
  amounts(watts: Split<WorkloadKey> | undefined): WorkloadAmount[] {
    let foldedWatts = 0;
    for (const [key, value] of watts?.consumers ?? []) if (!this.entries.has(key)) foldedWatts += value;
    const amounts: WorkloadAmount[] = [];
    for (const [key, { kind, name, joules, endedAt }] of this.entries) {
      amounts.push({
        kind,
        name,
        joules,
        watts: watts && (watts.consumers.get(key) ?? (endedAt === undefined ? 0 : undefined)),
      });
    }
    if (this.folded !== undefined)
      amounts.push({ kind: 'unattributed', name: 'overflow', joules: this.folded, watts: watts && foldedWatts });
    amounts.push(
      { kind: 'idle', name: 'idle', joules: this.idle, watts: watts?.idle },
      { kind: 'unattributed', name: 'unattributed', joules: this.unattributed, watts: watts?.unattributed },
      { kind: 'ended', name: 'ended', joules: this.ended, watts: undefined },
    );
    return amounts;
  }
}
