import { addTo } from '../system/values.js';
import type { Amount, HostTotal } from './amounts.js';

/** The host's watts or joules, cut by how each slice is shared out. */
export interface Pools {
  readonly total: number;
  /** CPU and DRAM; or the whole-machine meter where nothing measures the CPU. */
  readonly cpu: number;
  /** By hardware. */
  readonly gpus: ReadonlyMap<string, number>;
}

/** Each consumer's share, from 0 to 1. The shares of one pool sum to 1 at most. */
export interface Shares<Key> {
  readonly cpu: ReadonlyMap<Key, number>;
  /** A GPU that is listed with no consumer is idle; of one that is not listed nothing is known. */
  readonly gpus: ReadonlyMap<string, ReadonlyMap<Key, number>>;
}

export interface Split<Key> {
  readonly consumers: Map<Key, number>;
  readonly idle: number;
  readonly unattributed: number;
}

export function cpuPoolComponents(host: HostTotal): readonly string[] {
  return host.components.some(({ component, watts }) => component === 'cpu' && watts !== undefined)
    ? ['cpu', 'dram']
    : ['dram', 'other'];
}

export function poolsOf(host: HostTotal, amountOf: (amount: Amount, id: string) => number): Pools {
  const shared = cpuPoolComponents(host);
  let total = 0;
  let cpu = 0;
  for (const entry of host.components) {
    const amount = amountOf(entry, entry.component);
    total += amount;
    if (shared.includes(entry.component)) cpu += amount;
  }
  return {
    total,
    cpu,
    gpus: new Map(
      host.parts
        .filter(({ component }) => component === 'gpu')
        .map((part) => [part.hardware, amountOf(part, part.hardware)]),
    ),
  };
}

/** CPU seconds as shares of the machine's busy time. The two come from different counters, so they may disagree. */
export function sharesOf<Key>(seconds: ReadonlyMap<Key, number>, busySeconds: number): Map<Key, number> {
  let used = 0;
  for (const value of seconds.values()) used += value;
  const whole = Math.max(used, busySeconds);
  const shares = new Map<Key, number>();
  for (const [key, value] of seconds) if (value > 0) shares.set(key, value / whole);
  return shares;
}

/** Consumers, idle and unattributed always sum to the total, and none is negative. */
export function split<Key>(pools: Pools, idleShare: number, shares: Shares<Key>): Split<Key> {
  const consumers = new Map<Key, number>();
  let idle = pools.cpu * idleShare;
  let given = 0;
  const hand = (amount: number, among: ReadonlyMap<Key, number>): void => {
    for (const [key, share] of among) {
      addTo(consumers, key, amount * share);
      given += amount * share;
    }
  };
  hand(pools.cpu - idle, shares.cpu);
  for (const [hardware, amount] of pools.gpus) {
    const users = shares.gpus.get(hardware);
    if (users?.size === 0) idle += amount;
    else if (users) hand(amount, users);
  }
  return { consumers, idle, unattributed: Math.max(0, pools.total - idle - given) };
}
