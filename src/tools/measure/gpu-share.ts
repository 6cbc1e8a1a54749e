import type { Settings } from '../../config/schema.js';
import { platformAt } from '../../platform/index.js';
import type { ProcessSource } from '../../platform/platform.js';
import type { Report } from '../../monitor/json.js';
import { sleep } from '../../system/clock.js';
import { sum } from '../../system/values.js';
import { awakeGpus, gpuQuery } from '../../workloads/gpu/query.js';

const QUERY_SECONDS = 1;
const MAX_ANCESTORS = 64;

/** By `device reader`, since each reader of a GPU has a counter of its own. */
const gpuJoules = ({ sensors }: Report): Map<string, number> =>
  new Map(
    sensors
      .filter(({ counted_as }) => counted_as === 'gpu')
      .map(({ device, reader, energy_joules }) => [`${device} ${reader}`, energy_joules]),
  );

const deviceOf = (key: string): string => key.slice(0, key.lastIndexOf(' '));

/** Every process that descends from this one is the command's. */
function isOurs(pid: number, processes: ProcessSource): boolean {
  let ancestor: number | undefined = pid;
  for (let step = 0; ancestor && step < MAX_ANCESTORS; step++) {
    ancestor = processes.read(ancestor)?.parent;
    if (ancestor === process.pid) return true;
  }
  return false;
}

/**
 * Returns the function that follows one run until it ends, and gives the GPU energy of the command and its children:
 * undefined if the run was over before anything could say who used a GPU.
 */
export async function gpuFollower(
  settings: Settings,
  latest: () => Report,
): Promise<(ended: AbortSignal) => Promise<number | undefined>> {
  const query = gpuQuery(settings);
  const processes = await platformAt(settings['path.procfs']).processes();
  return async (ended) => {
    let before = gpuJoules(latest());
    let shares: Map<string, number> | undefined;
    let joules = 0;
    while (!ended.aborted) {
      const utilisations = latest().details.filter(({ quantity }) => quantity === 'gpuUtilisation');
      const users = await query(
        awakeGpus(
          [...before.keys()].map(deviceOf),
          new Map(utilisations.map(({ labels, value }) => [labels.device, value])),
        ),
        ended,
      );
      await new Promise<void>((resolve) => processes.update(resolve));
      // An answer that comes after the end no longer knows the command.
      if (!ended.aborted && users.size > 0)
        shares = new Map(
          [...users].map(([hardware, pids]) => [
            hardware,
            sum([...pids].map(([pid, share]) => (isOurs(pid, processes) ? share : 0))),
          ]),
        );
      await sleep(QUERY_SECONDS, ended);
      if (!shares) continue;
      const now = gpuJoules(latest());
      for (const [key, total] of now)
        joules += (total - (before.get(key) ?? total)) * (shares.get(`gpu:${deviceOf(key)}`) ?? 0);
      before = now;
    }
    return shares && joules;
  };
}
