import type { CountedSpan } from '../energy/state.js';
import { addPools, sharesIn, type Pools } from '../energy/share.js';
import { HISTORY, overlap, secondsOf, within, type Interval } from '../energy/span.js';
import type { CpuTimes } from '../platform/platform.js';
import type { LoadSample } from './baseline.js';

/** Workloads are disjoint and targets may overlap, so each set is shared out by itself. */
export type Consumers = 'workloads' | 'targets';

/** Who used the machine between two scans. */
export interface Usage extends Interval, Record<Consumers, Pools<string>> {
  /** The CPU time of the whole machine in this interval. */
  readonly times: CpuTimes;
}

interface KeptUsage extends Usage {
  /** The idle energy that spans have taken for this interval so far. */
  idleJoules: number;
}

const MOST_INTERVALS = 64;

function merged(first: KeptUsage, second: KeptUsage): KeptUsage {
  const both = (consumers: Consumers): Pools<string> =>
    addPools([first, second].map((usage) => [usage[consumers], secondsOf(usage)]));
  return {
    from: first.from,
    to: second.to,
    workloads: both('workloads'),
    targets: both('targets'),
    times: { busy: first.times.busy + second.times.busy, total: first.times.total + second.times.total },
    idleJoules: first.idleJoules + second.idleJoules,
  };
}

/** The recent scans, kept for the energy that is still to come for their seconds. */
export class UsageHistory {
  private intervals: KeptUsage[] = [];

  /** When there are too many intervals, the two shortest neighbours become one, so memory stays bounded. */
  add(usage: Usage): void {
    this.forgetBefore(usage.to - HISTORY.longestSeconds);
    const { intervals } = this;
    intervals.push({ ...usage, idleJoules: 0 });
    if (intervals.length <= MOST_INTERVALS) return;
    // The latest intervals stay as they are, since prompt sensors and the gauges use them.
    const pairs = intervals.slice(0, -MOST_INTERVALS / 4).flatMap((first, index) => {
      const second = intervals[index + 1];
      return second ? [{ index, first, second, seconds: second.to - first.from }] : [];
    });
    const { index, first, second } = pairs.reduce((best, pair) => (pair.seconds < best.seconds ? pair : best));
    intervals.splice(index, 2, merged(first, second));
  }

  forgetBefore(time: number): void {
    this.intervals = within(this.intervals, time);
  }

  shares(consumers: Consumers, pool: string, window: Interval, blur = 0): Map<string, number> {
    return sharesIn(this.intervals, (usage) => usage[consumers].get(pool), window, blur);
  }

  /**
   * Takes the idle part of a span of the CPU pool. All sockets and their memory fill one idle allowance for each
   * second, so it does not matter in which order their spans come.
   */
  takeIdle(span: CountedSpan, idleWatts: number): number {
    let taken = 0;
    for (const usage of within(this.intervals, span.from, span.to)) {
      const allowance = idleWatts * (Math.min(span.to, usage.to) - usage.from) - usage.idleJoules;
      const most = idleWatts * overlap(usage, span) * secondsOf(usage);
      const joules = Math.max(0, Math.min(allowance, most, span.joules - taken));
      usage.idleJoules += joules;
      taken += joules;
    }
    return taken;
  }

  /** The machine's load in a window. Undefined where no CPU time is known for it. */
  loadIn(window: Interval): LoadSample['load'] {
    let [busy, total, seconds] = [0, 0, 0];
    for (const usage of within(this.intervals, window.from, window.to)) {
      const share = overlap(usage, window);
      busy += share * usage.times.busy;
      total += share * usage.times.total;
      seconds += share * secondsOf(usage);
    }
    return total > 0 ? { share: Math.min(1, Math.max(0, busy / total)), cpus: busy / seconds } : undefined;
  }
}
