import type { HistoryReport } from '../../monitor/history.js';
import type { Report } from '../../monitor/json.js';

export const PARTS = ['cpu', 'gpu', 'ane', 'dram', 'other'] as const;
const SPAN_SECONDS = 3600;

export interface Point {
  readonly time: number;
  readonly period: number;
  readonly total: number | null;
  readonly parts: readonly (number | null)[];
  readonly workloads: Readonly<Record<string, number | null>>;
}

export const keyOf = ({ kind, name }: { kind: string; name: string }): string => `${kind}/${name}`;

/** The last hour of readings: the daemon's history, and then what arrives. */
export class Trail {
  points: Point[] = [];

  /** What the page saw before the daemon restarted is kept. */
  merge({ rows, workloads }: HistoryReport): void {
    const loaded = rows.map(([time, period, total = null, ...parts], index): Point => ({
      time: time ?? 0,
      period: period ?? 1,
      total,
      parts,
      workloads: workloads[index] ?? {},
    }));
    const [first, last] = [loaded[0]?.time ?? Infinity, loaded.at(-1)?.time ?? Infinity];
    this.points = [
      ...this.points.filter(({ time }) => time < first),
      ...loaded,
      ...this.points.filter(({ time }) => time > last),
    ];
  }

  add({ time, host, components, workloads }: Report): void {
    const parts = PARTS.map((part) => components.find(({ component }) => component === part)?.power_watts ?? null);
    this.points = this.points.filter((point) => point.time < time && point.time > time - SPAN_SECONDS);
    this.points.push({
      time,
      period: 1,
      total: host.power_watts,
      parts,
      workloads: Object.fromEntries((workloads ?? []).map((entry) => [keyOf(entry), entry.power_watts])),
    });
  }

  /** The points from `start` on, with an empty one wherever readings are missing. */
  since(start: number): Point[] {
    const points = this.points.slice(
      Math.max(
        0,
        this.points.findLastIndex(({ time }) => time < start),
      ),
    );
    return points.flatMap((point, index) => {
      const before = points[index - 1];
      const isAfterGap = before && point.time - before.time > 2 * Math.max(point.period, before.period) + 1;
      return isAfterGap
        ? [{ time: before.time + 0.001, period: 1, total: null, parts: [], workloads: {} }, point]
        : [point];
    });
  }

  csv(): string {
    const rows = this.points.map(({ time, total, parts }) =>
      [new Date(time * 1000).toISOString(), ...[total, ...parts].map((value) => value?.toFixed(3) ?? '')].join(','),
    );
    return `${[['time', ...['total', ...PARTS].map((name) => `${name}_watts`)].join(','), ...rows].join('\n')}\n`;
  }
}
