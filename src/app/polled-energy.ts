import { markAt, refine, useBetween, type OpenTimeline } from '../energy/marks.js';
import type { Timeline } from '../energy/state.js';
import { append, withInterval, type Interval, type Timing } from '../energy/span.js';
import { KeptMarks, type EnergyFeed, type LocalMark } from '../monitor/energy-feed.js';
import type { Report } from '../monitor/json.js';
import type { Component } from '../readers/reading.js';
import { monotonicSeconds } from '../system/clock.js';
import { Failure } from '../system/errors.js';
import { getOrCreate } from '../system/values.js';

/** The report does not say what kind of sensor is behind a counter, so the less exact kind is assumed. */
const TIMING: Timing = { isCounter: false, averageSeconds: 0, refreshSeconds: 0, lagSeconds: 0, isEstimated: false };

/** For an exporter of a release without `/energy`: follows its counters, and makes spans of what they gain. */
export class PolledEnergy implements EnergyFeed<LocalMark> {
  private readonly counters = new Map<Component, Timeline & { until: number }>();
  private readonly kept = new KeptMarks();
  readonly keep = this.kept.keep;
  private gaps: readonly Interval[] = [];
  private latest: Report | undefined;
  /** Our clock less the exporter's. The least is right, since a reading can only arrive late. */
  private offset = Infinity;
  private pending: Promise<unknown> = Promise.resolve();

  constructor(private readonly fetch: () => Promise<Report>) {}

  /** Readings are fetched one at a time, so that they arrive in order. */
  read = (): Promise<Report> => {
    const next = this.pending.then(this.fetch).then((report) => this.add(report));
    this.pending = next.catch(() => undefined);
    return next;
  };

  async mark(): Promise<LocalMark> {
    const { host } = await this.read();
    return { mark: markAt(monotonicSeconds() - this.offset, this.timelines(), host) };
  }

  async between(start: LocalMark, end: LocalMark) {
    await this.read();
    return useBetween(start.mark, end.mark, this.timelines(), { gaps: this.gaps, estimated: [] });
  }

  private add(report: Report): Report {
    const [before = 0, now] = [this.latest?.uptime_seconds, report.uptime_seconds];
    if (now < before) throw new Failure('the exporter was restarted during the measurement; measure again');
    if (this.latest && !report.host.complete) this.gaps = withInterval(this.gaps, { from: before, to: now });
    this.offset = Math.min(this.offset, monotonicSeconds() - now);
    this.latest = report;
    for (const { component, energy_joules: joules, energy_uptime_seconds: at } of report.components) {
      // The first release gives no delay.
      const to = (at ?? now) - ((component === 'other' && report.host.delay_seconds) || 0);
      const counter = getOrCreate(this.counters, component, () => ({ history: [], joules, variance: 0, until: to }));
      if (to <= counter.until) continue;
      append(counter.history, {
        from: counter.until,
        to,
        joules: joules - counter.joules,
        variance: 0,
        timing: TIMING,
      });
      [counter.joules, counter.until] = [joules, to];
    }
    this.kept.refineIfDue(now, (mark) => refine(mark, this.timelines()));
    return report;
  }

  private timelines(): OpenTimeline[] {
    return [...this.counters].map(([component, timeline]) => ({
      component,
      timeline,
      readings: timeline.history,
      frontier: timeline.until,
      watts: this.latest?.components.find((entry) => entry.component === component)?.power_watts ?? undefined,
    }));
  }
}
