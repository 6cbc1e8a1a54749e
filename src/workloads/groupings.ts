import type { NamedAmount } from '../monitor/snapshot.js';
import { addTo } from '../system/values.js';
import type { WorkloadKey } from './names.js';

/** No namespace can have this name. It takes the energy of those that have no place. */
const OVERFLOW = '_overflow';

/**
 * Counters for groups of workloads, such as the pods of a namespace. Prometheus cannot count the energy that a new
 * series already holds at its first scrape, so these outlive their workloads, and give way only when room is short.
 */
export class Groupings {
  private readonly entries = new Map<string, { joules: number; seenAt: number }>();

  constructor(
    private readonly groupOf: (key: WorkloadKey) => string | undefined,
    private readonly limit: number,
    private readonly retentionSeconds: number,
  ) {}

  /** Takes the live workloads. A group gets its counter, at 0, before it has used anything. */
  observe(keys: Iterable<WorkloadKey>, now: number): void {
    const names = new Set([...keys].flatMap((key) => this.groupOf(key) ?? []));
    for (const [name, entry] of this.entries) if (names.delete(name)) entry.seenAt = now;
    for (const name of names) {
      if (this.entries.size - Number(this.entries.has(OVERFLOW)) >= this.limit) {
        const gone = [...this.entries].find(([, { seenAt }]) => now - seenAt >= this.retentionSeconds);
        if (!gone) return;
        this.entries.delete(gone[0]);
      }
      this.entries.set(name, { joules: 0, seenAt: now });
    }
  }

  add(joules: ReadonlyMap<WorkloadKey, number>): void {
    for (const [name, amount] of this.grouped(joules)) {
      const entry = this.entries.get(name) ?? { joules: 0, seenAt: Infinity };
      entry.joules += amount;
      this.entries.set(name, entry);
    }
  }

  /** `power` is undefined while the host has no reading. */
  amounts(power: ReadonlyMap<WorkloadKey, number> | undefined): NamedAmount[] {
    const watts = power && this.grouped(power);
    return [...this.entries].map(([name, { joules }]) => ({ name, joules, watts: watts && (watts.get(name) ?? 0) }));
  }

  private grouped(amounts: ReadonlyMap<WorkloadKey, number>): Map<string, number> {
    const grouped = new Map<string, number>();
    for (const [key, amount] of amounts) {
      const name = this.groupOf(key);
      if (name !== undefined) addTo(grouped, this.entries.has(name) ? name : OVERFLOW, amount);
    }
    return grouped;
  }
}
