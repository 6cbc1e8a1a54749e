import type { Settings } from '../config/schema.js';
import type { HostTotal } from '../energy/amounts.js';
import { Ledger, type LedgerOptions } from '../energy/ledger.js';
import { utilisation } from '../platform/cpu-times.js';
import { platformAt } from '../platform/index.js';
import type { CpuTimes, CpuTimesSource } from '../platform/platform.js';
import type { NamedReader } from '../readers/reader.js';
import { Sampler } from '../sampler/sampler.js';
import type { Clock } from '../system/clock.js';
import { describeError } from '../system/errors.js';
import type { Log } from '../system/log.js';
import type { Extras, Sample, Snapshot } from './snapshot.js';

/** An optional feature that derives more from the host total. */
export interface Stage {
  /** Called right after the cheap sensors, so that its own counters cover the same window. */
  read?(now: number): void;
  extend(host: HostTotal, now: number): Extras;
  close?(): void;
}

export interface MonitorOptions extends Pick<LedgerOptions, 'inventory' | 'wallLine'> {
  readonly random?: () => number;
}

/** From this share of all CPUs on, no processor draws nothing. */
const BUSY_SHARE = 0.05;

interface Subscriber {
  readonly period: number;
  readonly isEven: boolean;
  readonly listener: (sample: Sample) => void;
  dueAt: number;
}

/** Under heavy scraping a sample is built once for this long, unless a reading arrives. */
const REUSE_SECONDS = 0.25;

/** The sampler and the ledger together: the one thing that outputs talk to. */
export class Monitor {
  readonly sampler: Sampler;
  private readonly ledger: Ledger;
  private readonly windowSeconds: number;
  private readonly stages: Stage[] = [];
  private readonly subscribers = new Set<Subscriber>();
  private readonly cpuTimes: CpuTimesSource;
  private cpuBefore: { at: number; times: CpuTimes } | undefined;
  private cpuUsage: number | undefined;
  private cached: { version: number; at: number; sample: Sample; snapshot?: Snapshot } | undefined;

  constructor(
    private readonly settings: Settings,
    readers: readonly NamedReader[],
    private readonly clock: Clock,
    private readonly log: Log,
    { random, inventory, wallLine }: MonitorOptions = {},
  ) {
    this.windowSeconds = Math.min(1, settings.interval);
    this.ledger = new Ledger({
      windowSeconds: this.windowSeconds,
      assignments: settings.assign,
      log,
      inventory,
      wallLine,
    });
    this.cpuTimes = platformAt(settings['path.procfs']).cpuTimes();
    this.sampler = new Sampler({
      readers,
      intervalSeconds: settings.interval,
      clock,
      log,
      sink: this.ledger,
      random,
      onRead: (onTimer) => this.afterRead(onTimer),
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

  /** Calls back on the sampler's timer, about once in each period. */
  subscribe(period: number, listener: (sample: Sample) => void): () => void {
    return this.add({ period, isEven: false, listener, dueAt: -Infinity });
  }

  /** Calls back at each interval. While there is such a subscriber, scrapes do not shift the timer. */
  subscribeEvenly(listener: (sample: Sample) => void): () => void {
    return this.add({ period: this.settings.interval, isEven: true, listener, dueAt: -Infinity });
  }

  /** A warning for each `assign` rule that no sensor has met. */
  unmatchedAssignments(): string[] {
    const { sensors } = this.sample();
    return this.ledger.unmatched().map((rule) => {
      const own = sensors.filter(({ reader }) => reader === rule.reader);
      const names = (own.length > 0 ? own : sensors)
        .slice(0, 20)
        .map(({ reader, device, domain }) => `${reader} "${device}" "${domain}"`);
      return `--assign ${JSON.stringify(rule)} matches no sensor; ${names.length > 0 ? `by reader, device and domain there are: ${names.join(', ')}` : 'there is no power sensor'}`;
    });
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
    this.sampler.refreshForScrape([...this.subscribers].some(({ isEven }) => isEven));
    return this.snapshot();
  }

  private add(subscriber: Subscriber): () => void {
    this.subscribers.add(subscriber);
    return () => void this.subscribers.delete(subscriber);
  }

  private current(): NonNullable<Monitor['cached']> {
    const now = this.clock.now();
    const { version } = this.sampler;
    if (this.cached?.version === version && now - this.cached.at < REUSE_SECONDS) return this.cached;
    const { host, sensors } = this.ledger.totals(now);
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
    if (!this.cpuBefore || now - this.cpuBefore.at >= 0.9 * this.windowSeconds) {
      const times = this.cpuTimes.read();
      this.cpuUsage = times && this.cpuBefore && utilisation(this.cpuBefore.times, times);
      this.ledger.isCpuBusy = (this.cpuUsage ?? 0) >= BUSY_SHARE;
      this.cpuBefore = times && { at: now, times };
    }
    for (const stage of this.stages) stage.read?.(now);
    if (!onTimer) return;
    // Stages book energy at the shares and rates of this moment, whether or not anyone is looking.
    if (this.stages.length > 0) this.current();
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
