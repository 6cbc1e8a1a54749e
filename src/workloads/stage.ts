import type { Settings } from '../config/schema.js';
import type { HostTotal } from '../energy/amounts.js';
import type { CountedSpan } from '../energy/state.js';
import { cpuPoolOf, type PoolUse } from '../energy/share.js';
import { earliestExpected } from '../energy/sources.js';
import type { Interval } from '../energy/span.js';
import type { Monitor, Stage } from '../monitor/monitor.js';
import type { Charge, Extras, IdleBaseline } from '../monitor/snapshot.js';
import { platformAt } from '../platform/index.js';
import type { ApplicationSource, CpuTimes, CpuTimesSource, ProcessSource } from '../platform/platform.js';
import { lifetimeOf } from '../sampler/sink.js';
import { NEARLY } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { addTo, sum } from '../system/values.js';
import { calibratedBaseline, fixedBaseline, type Baseline } from './baseline.js';
import { lxcCpuShare, WARNINGS } from './blind-spots.js';
import { busiestProcesses } from './busiest.js';
import { IDLE, UNATTRIBUTED, WorkloadCounters } from './counters.js';
import { GpuWatch } from './gpu/watch.js';
import { idlePriorOf, loadSampleOf } from './idle-prior.js';
import { LearnedBaseline } from './learned-baseline.js';
import type { WorkloadKey } from './names.js';
import { accountOf } from './system-account.js';
import { Targets } from './targets.js';
import { UsageHistory, type Consumers } from './usage-history.js';
import { UsageScanner } from './usage.js';

/** The kernel counts CPU time in ticks of 10 ms, so scans that are closer than this say little. */
const SHORTEST_SCAN_SECONDS = 0.25;
const NO_TIME: CpuTimes = { busy: 0, total: 0 };

async function baselineOf(settings: Settings, monitor: Monitor, log: Log): Promise<Baseline> {
  const given = settings['cpu-idle-baseline'];
  if (given !== undefined) return fixedBaseline(given);
  if (!settings['calibrate-cpu-idle-baseline']) return new LearnedBaseline(await idlePriorOf(settings));
  const release = monitor.sampler.addViewer();
  return calibratedBaseline((watts) => {
    release();
    log.info({ watts }, `the idle baseline is ${watts.toFixed(2)} W`);
  });
}

/** A GPU's users, from their shares. A GPU that has none is idle. */
function gpuUse(shares: ReadonlyMap<string, number>, seconds: number): PoolUse<string> {
  const entries: [string, number][] = shares.size > 0 ? [...shares] : [[IDLE, 1]];
  return { seconds: new Map(entries.map(([key, share]) => [key, share * seconds])), totalSeconds: seconds };
}

/**
 * Shares the host's energy among workloads and targets, by who used the hardware during each span. The counters get
 * the energy only up to the latest scan, so that the workloads always sum to the host.
 */
class AttributionStage implements Stage {
  readonly needsEveryTick = true;
  private readonly cpuTimes: CpuTimesSource;
  private readonly gpus: GpuWatch;
  private readonly scanner: UsageScanner | undefined;
  private readonly counters: WorkloadCounters;
  private readonly targets: Targets | undefined;
  private readonly history = new UsageHistory();
  private readonly windowSeconds: number;
  private readonly cpuShare: number | undefined;
  private last = { at: -Infinity, sourceTime: Infinity, times: undefined as CpuTimes | undefined };
  private learnedAt = -Infinity;
  private idle: IdleBaseline | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly processes: ProcessSource,
    private readonly monitor: Monitor,
    private readonly baseline: Baseline,
    private readonly applications: ApplicationSource | undefined,
    log: Log,
  ) {
    this.cpuShare = lxcCpuShare(settings);
    if (this.cpuShare !== undefined) log.warn({}, WARNINGS.lxc);
    this.cpuTimes = platformAt(settings['path.procfs']).cpuTimes();
    this.scanner = settings.workloads ? new UsageScanner(settings, processes, log) : undefined;
    this.counters = new WorkloadCounters(settings['workloads.max'], settings['workloads.retention']);
    this.targets = settings.pid.length + settings.app.length > 0 ? new Targets(settings, processes, log) : undefined;
    this.gpus = new GpuWatch(settings, monitor.sampler);
    this.windowSeconds = Math.min(1, settings.interval);
    this.idle = baseline.current();
    monitor.countUntil(-Infinity);
  }

  read(now: number): void {
    if (now - this.last.at < Math.min(SHORTEST_SCAN_SECONDS, NEARLY * this.windowSeconds)) return;
    if (this.applications && !this.targets) this.scan(now);
    else this.processes.update(() => this.scan(now));
    // A list of processes that does not come must not stop the counters.
    const longestWait = lifetimeOf(this.settings.interval);
    if (now - this.last.at > longestWait) this.monitor.countUntil(now - longestWait);
  }

  take(span: CountedSpan): Partial<Charge> {
    const { joules, pool, timing } = span;
    const idle = pool === 'cpu' ? this.history.takeIdle(span, this.idle?.watts ?? 0) : 0;
    const shareAmong = (consumers: Consumers): Map<string, number> =>
      this.shareOut(consumers, pool, joules - idle, span, timing.averageSeconds);
    this.targets?.add(shareAmong('targets'));
    return this.scanner ? { workloads: this.counters.add(withRest(shareAmong('workloads'), idle, joules)) } : {};
  }

  extend(host: HostTotal): Extras {
    const window = { from: this.last.at - NEARLY * this.windowSeconds, to: this.last.at };
    const cpu = cpuPoolOf(host, 'watts');
    const idle = Math.min(cpu, this.idle?.watts ?? 0);
    const wattsOf = (consumers: Consumers): Map<string, number> | undefined => {
      if (host.watts === undefined) return undefined;
      const watts = this.shareOut(consumers, 'cpu', cpu - idle, window);
      for (const part of host.parts.filter(({ component }) => component === 'gpu'))
        for (const [key, own] of this.shareOut(consumers, part.hardware, part.watts ?? 0, window))
          addTo(watts, key, own);
      return withRest(watts, idle, host.watts);
    };
    const extras = { idle: this.idle, targets: this.targets?.amounts(wattsOf('targets')) };
    if (!this.scanner || host.components.length === 0) return { ...extras, workloads: this.scanner && [] };
    const watts = wattsOf('workloads');
    const busiest = busiestProcesses(this.scanner.metered);
    const workloads = this.counters
      .amounts(watts)
      .map((entry) => (entry.kind === 'app' ? { ...entry, processes: busiest.get(`app/${entry.name}`) } : entry));
    return { ...extras, workloads, ...this.counters.groupAmounts(watts) };
  }

  close(): void {
    this.gpus.close();
    this.scanner?.close();
    this.cpuTimes.close();
  }

  private shareOut(
    consumers: Consumers,
    pool: string | undefined,
    amount: number,
    window: Interval,
    blur = 0,
  ): Map<string, number> {
    const shares = pool === undefined ? new Map<string, number>() : this.history.shares(consumers, pool, window, blur);
    for (const [key, share] of shares) shares.set(key, share * amount);
    return shares;
  }

  private scan(now: number): void {
    const { last, scanner, targets, monitor } = this;
    if (now <= last.at) return;
    const [after, seconds] = [this.cpuTimes.read(), now - last.at];
    const before = last.times;
    const times = after && before ? { busy: after.busy - before.busy, total: after.total - before.total } : NO_TIME;
    this.last = { at: now, sourceTime: this.processes.now(), times: after };
    const account = this.applications && accountOf(this.applications());
    const usage = account?.usage ?? scanner?.scan(last.sourceTime) ?? new Map<WorkloadKey, number>();
    const targetSeconds = targets?.scan(last.sourceTime) ?? new Map<string, number>();
    // Groups can count more time than the machine's sampled ticks, and a target must get the same price for a second.
    const totalSeconds = Math.max(times.busy, sum(usage.values())) / (this.cpuShare ?? 1);
    const gpus = account ? new Map(account.gpu && [['gpu:0', account.gpu]]) : this.gpus.workloads;
    const pools = (cpu: PoolUse<string>, users: Iterable<readonly [string, ReadonlyMap<string, number>]>) =>
      new Map([['cpu', cpu], ...[...users].map(([hardware, shares]) => [hardware, gpuUse(shares, seconds)] as const)]);
    if (last.at > -Infinity)
      this.history.add({
        from: last.at,
        to: now,
        times,
        workloads: pools({ seconds: new Map([...usage].filter(([, used]) => used > 0)), totalSeconds }, gpus),
        targets: pools(
          { seconds: targetSeconds, totalSeconds: Math.max(totalSeconds, ...targetSeconds.values()) },
          targets?.gpuShares(this.gpus.users) ?? [],
        ),
      });
    // A workload that only drives a GPU is at work too.
    for (const users of gpus.values())
      for (const key of users.keys()) if (usage.get(key) === 0) usage.set(key, Number.MIN_VALUE);
    if (scanner) this.counters.rename(scanner.lateNames.found, now);
    this.counters.observe(usage, now);
    const host = monitor.host();
    this.learnIdle(host, now);
    monitor.countUntil(now);
    this.history.forgetBefore(earliestExpected(monitor.accounts.state, now));
    if (!this.applications) this.gpus.ask(host, now, (pid) => this.workloadOf(pid));
  }

  private learnIdle(host: HostTotal, now: number): void {
    const { baseline, learnedAt } = this;
    if (host.model && baseline instanceof LearnedBaseline)
      return void (this.idle = { watts: host.model.idleWatts, source: 'model' });
    if (now - learnedAt < NEARLY * this.windowSeconds) return;
    this.learnedAt = now;
    const watts = Object.fromEntries(host.components.map((entry) => [entry.component, entry.watts]));
    // A whole-machine meter's figure is compared with the load of the meter's own window.
    const meter = watts.cpu === undefined ? host : { delaySeconds: 0, averageSeconds: 0, lagSeconds: 0 };
    const to = now - meter.delaySeconds;
    const load = this.history.loadIn({
      from: to - Math.max(meter.averageSeconds, Math.min(now - learnedAt, this.settings.interval)),
      to,
    });
    const sample = { ...loadSampleOf(watts, load), lagSeconds: meter.lagSeconds };
    // A pool that lacks a part would drag the baseline down for good.
    if (sample.watts > 0 && host.missing.every(({ kind }) => kind !== 'cpu' && kind !== 'dram'))
      baseline.observe(sample, now);
    this.idle = baseline.current();
  }

  private workloadOf(pid: number): WorkloadKey | undefined {
    const info = this.scanner && this.processes.read(pid);
    return info && this.scanner?.workloadOf(info);
  }
}

/** Adds the idle part, and leaves what nobody is known to have used as unattributed. */
function withRest(amounts: Map<string, number>, idle: number, total: number): Map<string, number> {
  addTo(amounts, IDLE, idle);
  return amounts.set(UNATTRIBUTED, Math.max(0, total - sum(amounts.values())));
}

export async function createAttributionStage(settings: Settings, monitor: Monitor, log: Log): Promise<Stage> {
  const system = platformAt(settings['path.procfs']);
  const processes = await system.processes();
  const found = settings.workloads && system.name === 'darwin' ? await system.applications?.() : undefined;
  if (typeof found === 'string') log.info({}, `applications are charged by CPU time alone: ${found}`);
  const applications = typeof found === 'string' ? undefined : found;
  await new Promise<void>((resolve) => processes.update(resolve));
  return new AttributionStage(
    settings,
    processes,
    monitor,
    await baselineOf(settings, monitor, log),
    applications,
    log,
  );
}
