import type { Settings } from '../config/schema.js';
import type { HostTotal } from '../energy/amounts.js';
import { poolsOf, sharesOf, split, type Shares } from '../energy/attribution.js';
import {
  calibratedBaseline,
  fixedBaseline,
  type Baseline,
  type IdleBaseline,
  type LoadSample,
} from '../energy/baseline.js';
import { LearnedBaseline } from '../energy/learned-baseline.js';
import { platformAt } from '../platform/index.js';
import type { ApplicationSource, CpuTimes, CpuTimesSource, ProcessSource } from '../platform/platform.js';
import type { Sampler } from '../sampler/sampler.js';
import type { Stage } from '../monitor/monitor.js';
import type { Extras } from '../monitor/snapshot.js';
import type { Log } from '../system/log.js';
import { addTo, sum } from '../system/values.js';
import { WorkloadBook } from './book.js';
import { awakeGpus, gpuQuery } from './gpu/query.js';
import type { GpuUsers } from './gpu/users.js';
import { idlePriorOf, loadBetween, loadSampleOf } from './idle-prior.js';
import type { WorkloadKey } from './names.js';
import { accountOf } from './system-account.js';
import { Targets } from './targets.js';
import { UsageScanner } from './usage.js';

async function baselineOf(settings: Settings, sampler: Sampler, log: Log): Promise<Baseline> {
  const given = settings['cpu-idle-baseline'];
  if (given !== undefined) return fixedBaseline(given);
  if (!settings['calibrate-cpu-idle-baseline']) return new LearnedBaseline(await idlePriorOf(settings));
  const release = sampler.addViewer();
  return calibratedBaseline((watts) => {
    release();
    log.info({ watts }, `the idle baseline is ${watts.toFixed(2)} W`);
  });
}

/** Shares the host's energy among workloads and targets, by the CPU and GPU use of the latest scan. */
class AttributionStage implements Stage {
  private readonly cpuTimes: CpuTimesSource;
  private readonly queryGpus: ReturnType<typeof gpuQuery>;
  private readonly scanner: UsageScanner | undefined;
  private readonly book: WorkloadBook;
  private readonly targets: Targets | undefined;
  private readonly booked = new Map<string, number>();
  private readonly stop = new AbortController();
  private shares: Shares<WorkloadKey> = { cpu: new Map(), gpus: new Map() };
  private gpuUsers: GpuUsers = new Map();
  private gpuDueAt = -Infinity;
  private last = { at: -Infinity, sourceTime: Infinity, times: undefined as CpuTimes | undefined };
  /** The load over the latest scan, until the baseline has had it. */
  private unseen: Pick<LoadSample, 'load'> | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly processes: ProcessSource,
    private readonly sampler: Sampler,
    private readonly baseline: Baseline,
    private readonly applications: ApplicationSource | undefined,
  ) {
    this.cpuTimes = platformAt(settings['path.procfs']).cpuTimes();
    this.scanner = settings.workloads ? new UsageScanner(settings, processes) : undefined;
    this.book = new WorkloadBook(settings['workloads.max'], settings['workloads.retention']);
    this.targets = settings.pid.length + settings.app.length > 0 ? new Targets(settings, processes) : undefined;
    this.queryGpus = gpuQuery(settings);
  }

  read(now: number): void {
    if (now - this.last.at < 0.9 * Math.min(1, this.settings.interval)) return;
    if (this.applications && !this.targets) this.scan(now);
    else this.processes.update(() => this.scan(now));
  }

  extend(host: HostTotal, now: number): Extras {
    const joules = poolsOf(host, (amount, id) => {
      const fresh = amount.joules - (this.booked.get(id) ?? 0);
      this.booked.set(id, amount.joules);
      return fresh;
    });
    const watts = host.watts === undefined ? undefined : poolsOf(host, (amount) => amount.watts ?? 0);
    const idle = this.idleOf(host, now);
    const idleShare = watts?.cpu ? Math.min(1, (idle?.watts ?? 0) / watts.cpu) : 0;
    this.askGpus(host, now);
    if (this.scanner) this.book.add(split(joules, idleShare, this.shares));
    return {
      idle,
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

  private idleOf({ model, components, missing }: HostTotal, now: number): IdleBaseline | undefined {
    const { unseen, baseline } = this;
    this.unseen = undefined;
    if (model && baseline instanceof LearnedBaseline) return { watts: model.idleWatts, source: 'model' };
    const watts = Object.fromEntries(components.map((entry) => [entry.component, entry.watts]));
    const sample = loadSampleOf(watts, unseen?.load);
    // A pool that lacks a part would drag the baseline down for good.
    if (unseen && sample.watts > 0 && missing.every(({ kind }) => kind !== 'cpu' && kind !== 'dram'))
      baseline.observe(sample, now);
    return baseline.current();
  }

  private scan(now: number): void {
    const { last, scanner } = this;
    const times = this.cpuTimes.read();
    const busySeconds = times && last.times ? times.busy - last.times.busy : 0;
    this.last = { at: now, sourceTime: this.processes.now(), times };
    this.unseen = { load: loadBetween(last.times, times, now - last.at) };
    if (!scanner) return this.targets?.scan(last.sourceTime, busySeconds);
    const account = this.applications && accountOf(this.applications());
    const usage = account?.usage ?? scanner.scan(last.sourceTime);
    // Groups can count more time than the machine's sampled ticks, and a target must get the same price for a second.
    this.targets?.scan(last.sourceTime, Math.max(busySeconds, sum([...usage.values()])));
    const gpus = account ? new Map(account.gpu && [['gpu:0', account.gpu]]) : this.shares.gpus;
    this.shares = { gpus, cpu: sharesOf(usage, busySeconds) };
    // A workload that only drives a GPU is at work too.
    for (const users of this.shares.gpus.values())
      for (const key of users.keys()) if (usage.get(key) === 0) usage.set(key, Number.MIN_VALUE);
    this.book.observe(usage, now);
  }

  private askGpus(host: HostTotal, now: number): void {
    if (now < this.gpuDueAt || this.settings.replay || this.applications) return;
    // Only GPUs that the reader has just found awake: asking would wake the others.
    const devices = host.parts
      .filter(({ component, watts }) => component === 'gpu' && watts !== undefined)
      .map(({ hardware }) => hardware.slice('gpu:'.length));
    if (devices.length === 0) return;
    const utilisations = this.sampler.details(now).filter(({ series }) => series.quantity === 'gpuUtilisation');
    const awake = awakeGpus(devices, new Map(utilisations.map(({ series, value }) => [series.labels.device, value])));
    this.gpuDueAt = Infinity;
    void this.queryGpus(awake, this.stop.signal).then((users) => {
      this.gpuDueAt = this.sampler.clock.now() + Math.max(1, this.settings.interval);
      this.gpuUsers = users;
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
  const system = platformAt(settings['path.procfs']);
  const processes = await system.processes();
  const found = settings.workloads && system.name === 'darwin' ? await system.applications?.() : undefined;
  if (typeof found === 'string') log.info({}, `applications are charged by CPU time alone: ${found}`);
  const applications = typeof found === 'string' ? undefined : found;
  await new Promise<void>((resolve) => processes.update(resolve));
  return new AttributionStage(settings, processes, sampler, await baselineOf(settings, sampler, log), applications);
}
