import { sum } from '../system/values.js';
import type { Report } from './json.js';

/** A shorter mean would swing with each burst of work. */
const RECENT_SECONDS = 120;

function formatTimeLeft(seconds: number): string {
  const minutes = Math.max(1, Math.round(seconds / 60));
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const valuesOf = ({ details }: Report, wanted: string, state?: string): number[] =>
  details.flatMap(({ quantity, labels, value }) => (quantity === wanted && labels.state === state ? value : []));

/** The battery's charge, and how long it will last at the rate of the last two minutes. `watch` and the page share it. */
export class BatteryOutlook {
  private recent: { time: number; watts: number }[] = [];
  private report: Report | undefined;

  take(report: Report): void {
    const { time, sensors } = (this.report = report);
    const watts = sum(sensors.map(({ domain, power_watts }) => (domain === 'discharge' ? (power_watts ?? 0) : 0)));
    const kept = this.recent.filter((each) => each.time <= time && time - each.time < RECENT_SECONDS);
    this.recent = watts > 0 ? [...kept, { time, watts }] : [];
  }

  /** It is undefined on a machine without a battery. */
  describe(): { charge: string; outlook: string } | undefined {
    const { report, recent } = this;
    const charges = report ? valuesOf(report, 'batteryCharge') : [];
    if (!report || charges.length === 0) return undefined;
    const remaining = valuesOf(report, 'batteryRemaining');
    // Batteries of different sizes count by their capacities, where those are known.
    const capacity = sum(remaining.map((joules, index) => joules / (charges[index] ?? NaN)));
    const share =
      remaining.length === charges.length && capacity > 0 ? sum(remaining) / capacity : sum(charges) / charges.length;
    const charge = `${Math.round(100 * share)}%`;
    const is = (state: string): boolean => valuesOf(report, 'batteryState', state).includes(1);
    if (!is('discharging')) return { charge, outlook: is('charging') ? 'charging' : 'on mains power' };
    if (recent.length === 0 || remaining.length === 0) return { charge, outlook: 'discharging' };
    const watts = sum(recent.map((each) => each.watts)) / recent.length;
    return { charge, outlook: `${formatTimeLeft(sum(remaining) / watts)} left at ${watts.toFixed(1)} W` };
  }
}
