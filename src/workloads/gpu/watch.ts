import type { Settings } from '../../config/schema.js';
import type { HostTotal } from '../../energy/amounts.js';
import type { Sampler } from '../../sampler/sampler.js';
import { addTo } from '../../system/values.js';
import type { WorkloadKey } from '../names.js';
import { awakeGpus, gpuQuery } from './query.js';
import type { GpuUsers } from './users.js';

/** Keeps the latest answer to who uses each GPU, and asks again once an interval. */
export class GpuWatch {
  users: GpuUsers = new Map();
  /** The same by workload. A GPU whose users cannot be seen, as from inside a PID namespace, is not listed. */
  workloads: ReadonlyMap<string, ReadonlyMap<WorkloadKey, number>> = new Map();
  private readonly query: ReturnType<typeof gpuQuery>;
  private readonly stop = new AbortController();
  private dueAt = -Infinity;

  constructor(
    private readonly settings: Settings,
    private readonly sampler: Sampler,
  ) {
    this.query = gpuQuery(settings);
  }

  ask(host: HostTotal, now: number, workloadOf: (pid: number) => WorkloadKey | undefined): void {
    if (now < this.dueAt || this.settings.replay) return;
    // Only the GPUs that a reader has just found awake are asked, since asking would wake the others.
    const devices = host.parts
      .filter(({ component, watts }) => component === 'gpu' && watts !== undefined)
      .map(({ hardware }) => hardware.slice('gpu:'.length));
    if (devices.length === 0) return;
    const utilisations = this.sampler.details(now).filter(({ series }) => series.quantity === 'gpuUtilisation');
    const awake = awakeGpus(devices, new Map(utilisations.map(({ series, value }) => [series.labels.device, value])));
    this.dueAt = Infinity;
    void this.query(awake, this.stop.signal).then((users) => {
      this.dueAt = this.sampler.clock.now() + Math.max(1, this.settings.interval);
      this.users = users;
      this.workloads = new Map(
        [...users].flatMap(([hardware, pids]) => {
          const shares = new Map<WorkloadKey, number>();
          for (const [pid, share] of pids) {
            const key = workloadOf(pid);
            if (key !== undefined) addTo(shares, key, share);
          }
          return shares.size === 0 && pids.size > 0 ? [] : [[hardware, shares] as const];
        }),
      );
    });
  }

  close(): void {
    this.stop.abort();
  }
}
