import type { EnergyUse } from '../../energy/marks.js';
import type { EnergyFeed } from '../../monitor/energy-feed.js';
import type { Report } from '../../monitor/json.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';

export interface PowerSample {
  /** Since the work began. */
  readonly seconds: number;
  readonly watts: number | null;
  readonly components: Readonly<Record<string, number | null>>;
}

/** What the machine used while some work was going on. */
export interface Recording extends EnergyUse {
  readonly samples: readonly PowerSample[];
}

/** Beyond this every second sample is dropped, so a command may run for days. */
const MAX_SAMPLES = 100_000;
/** Work must span this many of its meter's readings, and this much time, for its figure to mean much. */
export const SHORTEST = { readings: 5, measured: 0.05, estimated: 0.25 };

export const resolutionOf = ({ sampling }: EnergyUse): number =>
  Math.max(0, ...Object.values(sampling).map(({ resolution }) => resolution));

/** The least time that gives more than a rough figure with these meters. */
export const enoughSeconds = (use: EnergyUse): number =>
  Math.max(SHORTEST.readings * resolutionOf(use), use.estimated ? SHORTEST.estimated : SHORTEST.measured);

export const isTooShort = (use: EnergyUse): boolean => use.seconds < enoughSeconds(use);

/** The energy between two marks, once the slow meters have reported on the end or should have. */
export async function finalUse(
  energy: EnergyFeed,
  [start, end]: readonly [unknown, unknown],
  {
    period_seconds: period,
    delay_seconds: delay = 0,
    average_seconds: average = 0,
  }: Partial<Report['host']> & { period_seconds: number },
  pauseSeconds: number,
): Promise<EnergyUse> {
  let use = await energy.between(start, end);
  // A meter's long average is worth waiting for only after work that is long enough for it.
  const deadline = monotonicSeconds() + delay + 2 * period + 1 + (isTooShort(use) ? 0 : average);
  while (use.awaited.length > 0 && monotonicSeconds() < deadline) {
    await sleep(pauseSeconds);
    use = await energy.between(start, end);
  }
  // A meter with a long average is working, though it was not waited for. Any other has said nothing about the end.
  const isAveraging = isTooShort(use) && average > 0;
  return use.awaited.length === 0 || isAveraging ? use : { ...use, complete: false };
}

/** Measures pieces of work, and keeps the power curve of each. */
export class Recorder {
  constructor(
    private readonly feed: { readonly energy: EnergyFeed; read(): Promise<Report> },
    private readonly periodSeconds: number,
    public latest: Report,
  ) {}

  get energy(): EnergyFeed {
    return this.feed.energy;
  }

  /** The counters are read right before `work` starts and right after it ends. `end` is the mark of its end. */
  async during<Result>(
    work: () => Promise<Result>,
    awaitsLateMeter = true,
  ): Promise<{ recording: Recording; result: Result; end: unknown }> {
    const { energy } = this.feed;
    const first = await this.poll();
    const start = await energy.mark();
    const release = energy.keep?.(start);
    const done = new AbortController();
    const sampling = this.sample(first, done.signal);
    try {
      const result = await work().finally(() => done.abort());
      const end = await energy.mark();
      const samples = await sampling;
      const host = { ...this.latest.host, ...(!awaitsLateMeter && { delay_seconds: 0 }) };
      const use = await finalUse(energy, [start, end], host, Math.min(0.05, this.periodSeconds));
      return { result, end, recording: { ...use, samples } };
    } finally {
      release?.();
    }
  }

  async idle(seconds: number, stop?: AbortSignal): Promise<Recording> {
    return (await this.during(() => sleep(seconds, stop), false)).recording;
  }

  private async poll(): Promise<Report> {
    return (this.latest = await this.feed.read());
  }

  private async sample(first: Report, done: AbortSignal): Promise<PowerSample[]> {
    let [samples, stride, count]: [PowerSample[], number, number] = [[], 1, 0];
    const keep = ({ host, components, uptime_seconds }: Report): void => {
      if (count++ % stride !== 0) return;
      samples.push({
        seconds: uptime_seconds - first.uptime_seconds,
        watts: host.power_watts,
        components: Object.fromEntries(components.map((entry) => [entry.component, entry.power_watts])),
      });
      if (samples.length >= MAX_SAMPLES)
        [samples, stride] = [samples.filter((_, index) => index % 2 === 0), 2 * stride];
    };
    for (keep(first); !done.aborted;) {
      await sleep(this.periodSeconds, done);
      // The counters bridge a reading that is missed. If the exporter stays away, the last mark fails.
      await this.poll().then(keep, () => undefined);
    }
    return samples;
  }
}
