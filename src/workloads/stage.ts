import type { Settings } from '../config/schema.js';
import type { HostTotal } from '../energy/amounts.js';
import { poolsOf, sharesOf, split, type Shares } from '../energy/attribution.js';
import { calibratedBaseline, fixedBaseline, lowestSustainedBaseline, type Baseline } from '../energy/baseline.js';
import { platformAt } from '../platform/index.js';
import type { CpuTimesSource, ProcessSource } from '../platform/platform.js';
import { locate } from '../readers/program.js';
import type { Sampler } from '../sampler/sampler.js';
import type { Stage } from '../snapshot/monitor.js';
import type { Extras } from '../snapshot/snapshot.js';
import type { Log } from '../system/log.js';
import { addTo } from '../system/values.js';
import { WorkloadBook } from './book.js';
import { queryGpuUsers, type GpuUsers } from './gpu-users.js';
import type { WorkloadKey } from './names.js';
import { Targets } from './targets.js';
import { UsageScanner } from './usage.js';

function baselineOf(settings: Settings, sampler: Sampler, log: Log): Baseline {
  const given = settings['cpu-idle-baseline'];
  if (given !== undefined) return fixedBaseline(given);
  if (!settings['calibrate-cpu-idle-baseline']) return lowestSustainedBaseline(Math.min(2, 10 * settings.interval));
  const release = sampler.addViewer();
  return calibratedBaseline((watts) => {
    release();
    log.info({ watts }, `the idle baseline is ${watts.toFixed(2)} W`);
  });
}

/** Shares the host's energy among workloads and targets, by the CPU and GPU use of the latest scan. */
class AttributionStage implements Stage {
  private readonly cpuTimes: CpuTimesSource;
  private readonly baseline: Baseline;
  private readonly scanner: UsageScanner | undefined;
  private readonly book: WorkloadBook;
  private readonly targets: Targets | undefined;
  private readonly booked = new Map<string, number>();
  private readonly stop = new AbortController();
  private shares: Shares<WorkloadKey> = { cpu: new Map(), gpus: new Map() };
  private gpuUsers: GpuUsers = new Map();
  private gpuDueAt = -Infinity;
  private last = { at: -Infinity, sourceTime: Infinity, busy: undefined as number | undefined };
  private isNewScan = false;

  constructor(
    private readonly settings: Settings,
    private readonly processes: ProcessSource,
    private readonly sampler: Sampler,
    log: Log,
  ) {
    this.cpuTimes = platformAt(settings['path.procfs']).cpuTimes();
    this.scanner = settings.workloads ? new UsageScanner(settings, processes) : undefined;
    this.book = new WorkloadBook(settings['workloads.max'], settings['workloads.retention']);
    this.targets = settings.pid.length + settings.app.length > 0 ? new Targets(settings, processes) : undefined;
    this.baseline = baselineOf(settings, sampler, log);
  }

  read(now: number): void {
    if (now - this.last.at >= 0.9 * Math.min(1, this.settings.interval)) this.processes.update(() => this.scan(now));
  }

  extend(host: HostTotal, now: number): Extras {
    const joules = poolsOf(host, (amount, id) => {
      const fresh = amount.joules - (this.booked.get(id) ?? 0);
      this.booked.set(id, amount.joules);
      return fresh;
    });
    const watts = host.watts === undefined ? undefined : poolsOf(host, (amount) => amount.watts ?? 0);
    // A total that lacks a part would drag the baseline down for good.
    if (this.isNewScan && watts?.cpu && host.complete) this.baseline.observe(watts.cpu, now);
    this.isNewScan = false;
    const idleWatts = this.baseline.watts();
    const idleShare = watts?.cpu ? Math.min(1, (idleWatts ?? 0) / watts.cpu) : 0;
    this.askGpus(host, now);
    if (this.scanner) this.book.add(split(joules, idleShare, this.shares));
    return {
      idleWatts,
      workloads:
        this.scanner &&
        (host.components.length > 0 ? this.book.amounts(watts && split(watts, idleShare, this.shares)) : []),
      targets: this.targets?.amounts(joules, watts, idleShare, this.gpuUsers),
    };
  }

  close(): void {
    this.stop.abort();
    this.scanner?.close();
    this.cpuTimes.close();
  }

  private scan(now: number): void {
    const { last, scanner } = this;
    const busy = this.cpuTimes.read()?.busy;
    const busySeconds = busy === undefined || last.busy === undefined ? 0 : busy - last.busy;
    this.last = { at: now, sourceTime: this.processes.now(), busy };
    this.isNewScan = true;
    this.targets?.scan(last.sourceTime, busySeconds);
    if (!scanner) return;
    const usage = scanner.scan(last.sourceTime);
    this.shares = { ...this.shares, cpu: sharesOf(usage, busySeconds) };
    // A workload that only drives a GPU is at work too.
    for (const users of this.shares.gpus.values())
      for (const key of users.keys()) if (usage.get(key) === 0) usage.set(key, Number.MIN_VALUE);
    this.book.observe(usage, now);
  }

  private askGpus(host: HostTotal, now: number): void {
    if (now < this.gpuDueAt || this.settings.replay) return;
    // Only GPUs that the reader has just found awake: asking would wake the others.
    const awake = host.parts.filter(({ hardware, watts }) => hardware.startsWith('gpu:GPU-') && watts !== undefined);
    const program = awake.length > 0 ? locate('nvidia-smi', this.settings) : undefined;
    if (!program) return;
    this.gpuDueAt = Infinity;
    void queryGpuUsers(program, this.stop.signal).then((users) => {
      this.gpuDueAt = this.sampler.clock.now() + Math.max(1, this.settings.interval);
      this.gpuUsers = users
        ? new Map(awake.map(({ hardware }) => [hardware, users.get(hardware) ?? new Map()]))
        : new Map();
      this.shares = {
        ...this.shares,
        gpus: new Map([...this.gpuUsers].flatMap(([hardware, pids]) => this.workloadsOn(hardware, pids))),
      };
    });
  }

  /** Nothing if the GPU has users and none can be seen from here, as from inside a PID namespace. */
  private workloadsOn(hardware: string, pids: ReadonlyMap<number, number>): [string, Map<WorkloadKey, number>][] {
    const users = new Map<WorkloadKey, number>();
    for (const [pid, share] of pids) {
      const info = this.processes.read(pid);
      if (info && this.scanner) addTo(users, this.scanner.workloadOf(info), share);
    }
    return users.size === 0 && pids.size > 0 ? [] : [[hardware, users]];
  }
}

export async function createAttributionStage(settings: Settings, sampler: Sampler, log: Log): Promise<Stage> {
  const processes = await platformAt(settings['path.procfs']).processes();
  await new Promise<void>((resolve) => processes.update(resolve));
  return new AttributionStage(settings, processes, sampler, log);
}
