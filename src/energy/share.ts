import { addTo } from '../system/values.js';
import type { HostTotal } from './amounts.js';
import { overlap, secondsOf, within, type Interval } from './span.js';

/** Step 5: a span's energy goes to whoever used the hardware during its seconds. */

/** Who used one pool in an interval: CPU seconds for the pool `cpu`, and seconds of the whole card for a GPU. */
export interface PoolUse<Key> {
  readonly seconds: ReadonlyMap<Key, number>;
  /** All use of the pool, of which some may belong to nobody who is known. */
  readonly totalSeconds: number;
}

export type Pools<Key> = ReadonlyMap<string, PoolUse<Key>>;

/**
 * Each consumer's share of a pool in a window, from 0 to 1. A meter that averages blurs its window, so the use is
 * blurred as much. An interval that does not list the pool counts as time of which nothing is known.
 */
export function sharesIn<Key, Usage extends Interval>(
  usage: readonly Usage[],
  useOf: (interval: Usage) => PoolUse<Key> | undefined,
  window: Interval,
  blur = 0,
): Map<Key, number> {
  const shares = new Map<Key, number>();
  let total = 0;
  for (const interval of within(usage, window.from - blur / 2, window.to + blur / 2)) {
    const [use, weight] = [useOf(interval), overlap(interval, window, blur)];
    total += weight * (use?.totalSeconds ?? secondsOf(interval));
    for (const [key, seconds] of use?.seconds ?? []) if (weight * seconds > 0) addTo(shares, key, weight * seconds);
  }
  for (const [key, seconds] of shares) shares.set(key, seconds / total);
  return shares;
}

/** Amounts as shares of a whole. The two come from different counters, so the amounts may add up to more. */
export function sharesOf<Key>(amounts: ReadonlyMap<Key, number>, whole: number): Map<Key, number> {
  let used = 0;
  for (const value of amounts.values()) used += value;
  const shares = new Map<Key, number>();
  for (const [key, value] of amounts) if (value > 0) shares.set(key, value / Math.max(used, whole));
  return shares;
}

/** The use of the pools over two intervals together. */
export function addPools<Key>(parts: readonly (readonly [Pools<Key>, seconds: number])[]): Pools<Key> {
  const names = new Set(parts.flatMap(([pools]) => [...pools.keys()]));
  return new Map(
    [...names].map((name) => {
      const seconds = new Map<Key, number>();
      let totalSeconds = 0;
      for (const [pools, length] of parts) {
        totalSeconds += pools.get(name)?.totalSeconds ?? length;
        for (const [key, used] of pools.get(name)?.seconds ?? []) addTo(seconds, key, used);
      }
      return [name, { seconds, totalSeconds }];
    }),
  );
}

/** The watts or joules that are shared by CPU time: CPU and DRAM, or the whole meter where nothing measures the CPU. */
export function cpuPoolOf({ components }: HostTotal, unit: 'watts' | 'joules'): number {
  const isMeasured = components.some(({ component, watts }) => component === 'cpu' && watts !== undefined);
  const shared = components.filter(
    ({ component }) => component === 'dram' || component === (isMeasured ? 'cpu' : 'other'),
  );
  return shared.reduce((total, entry) => total + (entry[unit] ?? 0), 0);
}
