import type { CpuTimes } from './platform.js';

/** The busy share between two readings, or undefined if no tick has passed. iowait can run backwards, hence the clamp. */
export function utilisation(before: CpuTimes, after: CpuTimes): number | undefined {
  const total = after.total - before.total;
  return total > 0 ? Math.min(1, Math.max(0, (after.busy - before.busy) / total)) : undefined;
}

export function sumTimes(each: Iterable<CpuTimes | undefined>): CpuTimes {
  let [busy, total] = [0, 0];
  for (const times of each) [busy, total] = [busy + (times?.busy ?? 0), total + (times?.total ?? 0)];
  return { busy, total };
}
