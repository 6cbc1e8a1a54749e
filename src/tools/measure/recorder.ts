import type { Report } from '../../monitor/json.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';
import { sum } from '../../system/values.js';
import { Timeline } from './timeline.js';

export interface PowerSample {
  /** Since the span began. */
  readonly seconds: number;
  readonly watts: number | null;
  readonly components: Readonly<Record<string, number | null>>;
}

/** What the machine used while something was going on. */
export interface Span {
  readonly seconds: number;
  readonly joules: number;
  readonly components: Readonly<Record<string, number>>;
  readonly resolution: number;
  /** The same without the whole-machine meter. */
  readonly partsResolution: number;
  readonly estimated: boolean;
  readonly complete: boolean;
  readonly samples: readonly PowerSample[];
}

/** Beyond this every second sample is dropped, so a command may run for days. */
const MAX_SAMPLES = 100_000;

/** Takes the energy of spans of time from a source of readings. */
export class Recorder {
  private readonly timeline = new Timeline();
  /** Our clock less the meter's: the least seen, since a reading can only arrive late. */
  private offset = Infinity;
  private endedAt = 0;
  private delay = 0;
  private pending: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly read: () => Promise<Report>,
    private readonly isRemote: boolean,
    private readonly periodSeconds: number,
    public latest: Report,
  ) {
    this.note(latest);
  }

  /** The counters are read right before `work` starts and right after it ends. */
  async during<Result>(work: () => Promise<Result>, awaitsLateMeter = true): Promise<{ span: Span; result: Result }> {
    const start = await this.mark();
    this.timeline.forgetBefore(start);
    let samples: PowerSample[] = [];
    let stride = 1;
    let count = 0;
    let { estimated, complete } = this.latest.host;
    const keep = ({ host, components, uptime_seconds }: Report): void => {
      estimated ||= host.estimated;
      complete &&= host.complete;
      if (count++ % stride !== 0) return;
      samples.push({
        seconds: Math.max(0, uptime_seconds - start),
        watts: host.power_watts,
        components: Object.fromEntries(components.map((entry) => [entry.component, entry.power_watts])),
      });
      if (samples.length >= MAX_SAMPLES)
        [samples, stride] = [samples.filter((_, index) => index % 2 === 0), 2 * stride];
    };
    const done = new AbortController();
    const sampling = (async () => {
      for (keep(this.latest); await sleep(this.periodSeconds, done.signal).then(() => !done.signal.aborted);) {
        // The counters bridge a reading that is missed; if the exporter stays away, the last reading fails.
        await this.poll().then(keep, () => undefined);
      }
    })();
    const result = await work().finally(() => done.abort());
    const end = (this.endedAt = await this.mark());
    await sampling;
    keep(this.latest);
    // An exporter of an earlier release gives no delay.
    this.delay = (awaitsLateMeter && this.latest.host.delay_seconds) || 0;
    complete &&= await this.catchUp(end + this.delay);
    const { joules, ...resolutions } = this.between(start, end);
    return {
      result,
      span: {
        seconds: end - start,
        joules: sum(Object.values(joules)),
        components: joules,
        ...resolutions,
        estimated,
        complete,
        samples,
      },
    };
  }

  async idle(seconds: number, stop?: AbortSignal): Promise<Span> {
    return (await this.during(() => sleep(seconds, stop), false)).span;
  }

  /** A part of the latest span. Without an end, it runs to the span's. */
  partOf(start: number, end = this.endedAt): Pick<Span, 'seconds' | 'components' | 'resolution' | 'partsResolution'> {
    const last = Math.min(end, this.endedAt);
    const { joules, ...resolutions } = this.between(Math.min(start, last), last);
    return { seconds: Math.max(0, last - start), components: joules, ...resolutions };
  }

  /** A late meter shows the span's total later on. What the components used at the time is a part of that. */
  private between(start: number, end: number): ReturnType<Timeline['between']> {
    const prompt = this.timeline.between(start, end);
    if (this.delay === 0) return prompt;
    const late = this.timeline.between(start + this.delay, end + this.delay);
    const parts = { ...prompt.joules, other: 0 };
    const other = Math.max(0, sum(Object.values(late.joules)) - sum(Object.values(parts)));
    return { ...prompt, resolution: late.resolution, joules: { ...parts, other } };
  }

  private note(report: Report): Report {
    this.timeline.add(report);
    this.offset = Math.min(this.offset, monotonicSeconds() - report.uptime_seconds);
    return (this.latest = report);
  }

  /** One at a time, so that readings arrive in order. */
  private poll(): Promise<Report> {
    const next = this.pending.then(this.read).then((report) => this.note(report));
    this.pending = next.catch(() => undefined);
    return next;
  }

  /** Reads, and returns the present moment on the meter's clock. */
  async mark(): Promise<number> {
    const { uptime_seconds } = await this.poll();
    return this.isRemote ? monotonicSeconds() - this.offset : uptime_seconds;
  }

  /** Waits for each slow meter's first reading after `time`. False if one never came. */
  private async catchUp(time: number): Promise<boolean> {
    const deadline = monotonicSeconds() + this.delay + 2 * this.latest.host.period_seconds + 1;
    const isBehind = (): boolean =>
      this.latest.components.some(
        ({ component, power_watts }) => power_watts !== null && !this.timeline.reaches(component, time),
      );
    while (isBehind()) {
      if (monotonicSeconds() > deadline) return false;
      await sleep(Math.min(0.05, this.periodSeconds));
      await this.poll();
    }
    return this.delay === 0 || this.timeline.reaches('other', time);
  }
}
