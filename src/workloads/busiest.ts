import type { BusyProcess } from '../monitor/snapshot.js';
import { cleanLabel } from '../system/text.js';
import { getOrCreate, sum } from '../system/values.js';
import type { WorkloadKey } from './names.js';
import type { Metered } from './process-meter.js';

const MOST_PROCESSES = 3;

/** Each application's busiest processes, so that two of one name can be told apart. Arguments may hold secrets, and are not read. */
export function busiestProcesses(metered: readonly Metered<WorkloadKey>[]): Map<WorkloadKey, BusyProcess[]> {
  const names = new Map(metered.map(({ info }) => [info.pid, info.name]));
  const byApplication = new Map<WorkloadKey, Metered<WorkloadKey>[]>();
  for (const entry of metered) if (entry.seconds > 0) getOrCreate(byApplication, entry.tag, () => []).push(entry);
  return new Map(
    [...byApplication].map(([key, entries]) => {
      const total = sum(entries.map(({ seconds }) => seconds));
      const busiest = entries.sort((a, b) => b.seconds - a.seconds).slice(0, MOST_PROCESSES);
      return [
        key,
        busiest.map(({ info: { pid, parent }, seconds }) => {
          const name = names.get(parent);
          return { pid, parent: name && cleanLabel(name), share: seconds / total };
        }),
      ];
    }),
  );
}
