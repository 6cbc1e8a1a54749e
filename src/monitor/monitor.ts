import type { Settings } from '../config/schema.js';
import { EnergyAccounts } from '../energy/accounts.js';
import type { HostTotal } from '../energy/amounts.js';
import type { CountedSpan } from '../energy/state.js';
import { markAt, refine, timelinesOf, useBetween, type EnergyUse, type Mark } from '../energy/marks.js';
import { clip } from '../energy/span.js';
import { summarise } from '../energy/summarise.js';
import type { WallLine } from '../energy/wall-line.js';
import { NO_INVENTORY, type Inventory } from '../readers/inventory.js';
import { utilisation } from '../platform/cpu-times.js';
import { platformAt } from '../platform/index.js';
import type { CpuTimes, CpuTimesSource } from '../platform/platform.js';
import type { NamedReader } from '../readers/reader.js';
import { Sampler } from '../sampler/sampler.js';
import { NEARLY, type Clock } from '../system/clock.js';
import { describeError } from '../system/errors.js';
import type { Log } from '../system/log.js';
import type { Charge, Extras, Sample, Snapshot } from './snapshot.js';

/** An optional feature that derives more from the host total. */
export interface Stage {
  /** Without such a stage, the ticks between scrapes read only the sampled power sensors. */
  readonly needsEveryTick?: boolean;
  /** Called right after the cheap sensors, so that its own counters cover the same window. */
  read?(now: number): void;
  /** The first moment inside a span at which it must be cut, as where a price changes; else its end. */
  nextChange?(from: number, to: number): number;
  /** Takes each span that is counted, and says whose it is or what it costs. */
  take?(span: CountedSpan): Partial<Charge>;
  /** Gives its figures, and changes nothing. */
  extend(host: HostTotal, now: number): Extras;
  close?(): void;
}

export interface MonitorOptions {
  /** The hardware that is present. */
  readonly inventory?: () => Inventory;
  readonly wallLine?: WallLine;
  readonly random?: () => number;
}

/** From this share of all CPUs on, no processor draws nothing. */
const BUSY_SHARE = 0.05;

interface Subscriber {
  readonly period: number;
  readonly listener: (sample: Sample) => void;
  dueAt: number;
}

/** Under heavy scraping a sample is built once for this long, unless a reading arrives. */
const REUSE_SECONDS = 0.25;

/** The sampler and the energy accounts together: the one thing that outputs talk to. */
export class Monitor {
  readonly sampler: Sampler;
  readonly accounts: EnergyAccounts;
  private readonly inventory: () => Inventory;
  private readonly chargeListeners: ((charge: Charge) => void)[] = [];
  private readonly windowSeconds: number;
  private readonly stages: Stage[] = [];
  private readonly subscribers = new Set<Subscriber>();
  private readonly cpuTimes: CpuTimesSource;
  private cpuBefore: { at: number; times: CpuTimes } | undefined;
  private cpuUsage: number | undefined;
  private evenSubscribers = 0;
  private cached: { version: number; at: number; sample: Sample; snapshot?: Snapshot } | undefined;

  constructor(
    private readonly settings: Settings,
    readers: readonly NamedReader[],
    private readonly clock: Clock,
    private readonly log: Log,
    { random, inventory = () => NO_INVENTORY, wallLine }: MonitorOptions = {},
  ) {
    this.windowSeconds = Math.min(1, settings.interval);
    this.inventory = inventory;
    this.accounts = new EnergyAccounts({
      windowSeconds: this.windowSeconds,
      assignments: settings.assign,
      log,
      wallLine,
      onCounted: (span) => this.charge(span),
    });
    this.cpuTimes = platformAt(settings['path.procfs']).cpuTimes();
    this.sampler = new Sampler({
      readers,
      intervalSeconds: settings.interval,
      clock,
      log,
      sink: this.accounts,
      random,
      onRead: (onTimer) => this.afterRead(onTimer),
      needsEveryTick: () => this.evenSubscribers > 0 || this.stages.some(({ needsEveryTick }) => needsEveryTick),
    });
  }

  addStage(stage: Stage): void {
    this.stages.push(stage);
  }

  start(): void {
    this.sampler.start();
    this.afterRead(false);
  }

  async stop(): Promise<void> {
    for (const stage of this.stages) stage.close?.();
    this.cpuTimes.close();
    await this.sampler.stop();
  }

  /** Calls back when the timer has read the counters, at most about once in each period. */
  subscribe(period: number, listener: (sample: Sample) => void): () => void {
    const subscriber = { period, listener, dueAt: -Infinity };
    this.subscribers.add(subscriber);
    return () => void this.subscribers.delete(subscriber);
  }

  /** Calls back at each interval. While there is such a subscriber, scrapes do not shift the timer. */
  subscribeEvenly(listener: (sample: Sample) => void): void {
    this.evenSubscribers++;
    this.subscribe(this.settings.interval, listener);
  }

  /** Calls back with each span that is counted, after the stages have shared and priced it. */
  onCharge(listener: (charge: Charge) => void): void {
    this.chargeListeners.push(listener);
  }

  /** Lets the counters have the energy before this moment. Until the first call they have it as it comes. */
  countUntil(time: number): void {
    this.accounts.countUntil(time);
    this.cached = undefined;
  }

  /** The host's figures now, without those of the stages. */
  host(): HostTotal {
    return summarise(this.accounts.state, this.inventory(), this.clock.now()).host;
  }

  /** A moment to measure from or to. It is exact for counters that were read at that moment. */
  mark(time = this.clock.now()): Mark {
    const host = this.host();
    return markAt(time, timelinesOf(this.accounts.state, host, this.clock.now()), host);
  }

  /** The same mark, improved by what the sensors have reported since it was taken. */
  refine(mark: Mark): Mark {
    return refine(mark, timelinesOf(this.accounts.state, this.host(), this.clock.now()));
  }

  useBetween(start: Mark, end: Mark): EnergyUse {
    const [{ state }, host] = [this.accounts, this.host()];
    return useBetween(start, end, timelinesOf(state, host, this.clock.now()), state, host.wallLine?.factor);
  }

  sample(): Sample {
    return this.current().sample;
  }

  snapshot(): Snapshot {
    const current = this.current();
    return (current.snapshot ??= Object.freeze({
      ...current.sample,
      details: this.sampler.details(current.at),
      readers: this.sampler.statuses(),
    }));
  }

  /** A snapshot with the cheap sensors read again, as for a scrape. */
  freshSnapshot(): Snapshot {
    this.sampler.refreshForScrape(this.evenSubscribers > 0);
    return this.snapshot();
  }

  private charge(whole: CountedSpan): void {
    const { stages, chargeListeners } = this;
    if (stages.length + chargeListeners.length === 0) return;
    for (let { from } = whole; from < whole.to;) {
      let { to } = whole;
      for (const stage of stages) to = stage.nextChange?.(from, to) ?? to;
      const span = { ...whole, ...clip(whole, from, to) };
      const charge: Charge = { span };
      for (const stage of stages) Object.assign(charge, stage.take?.(span));
      for (const listener of chargeListeners) listener(charge);
      from = to;
    }
  }

  private current(): NonNullable<Monitor['cached']> {
    const now = this.clock.now();
    const { version } = this.sampler;
    if (this.cached?.version === version && now - this.cached.at < REUSE_SECONDS) return this.cached;
    const { host, sensors } = summarise(this.accounts.state, this.inventory(), now);
    const sample: Sample = {
      unix: this.clock.unix(),
      at: now,
      host,
      sensors,
      cpuUsage: this.cpuUsage,
      isReplay: this.settings.replay !== undefined,
    };
    for (const stage of this.stages) Object.assign(sample, stage.extend(host, now));
    return (this.cached = { version, at: now, sample: Object.freeze(sample) });
  }

  private afterRead(onTimer: boolean): void {
    const now = this.clock.now();
    if (!this.cpuBefore || now - this.cpuBefore.at >= NEARLY * this.windowSeconds) {
      const times = this.cpuTimes.read();
      this.cpuUsage = times && this.cpuBefore && utilisation(this.cpuBefore.times, times);
      this.accounts.isCpuBusy = (this.cpuUsage ?? 0) >= BUSY_SHARE;
      this.cpuBefore = times && { at: now, times };
    }
    for (const stage of this.stages) stage.read?.(now);
    if (!onTimer) return;
    for (const subscriber of this.subscribers) {
      const { period, dueAt } = subscriber;
      if (now < dueAt - Math.min(period, this.sampler.rate()) / 4) continue;
      subscriber.dueAt = now - dueAt < period / 2 ? dueAt + period : now + period;
      try {
        subscriber.listener(this.sample());
      } catch (error) {
        this.log.error({ err: error }, `an output failed: ${describeError(error)}`);
      }
    }
  }
}
