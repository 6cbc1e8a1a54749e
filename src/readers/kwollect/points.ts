import { asArray, asNumber, asString, dig, getOrCreate } from '../../system/values.js';

export interface Point {
  /** The wattmeter's port. A node with two supplies has two. */
  readonly port: string;
  readonly time: number;
  readonly watts: number;
}

/** Between points further apart than this, nothing is known. */
const LONGEST_STEP_SECONDS = 30;

export function pointsIn(reply: unknown, node: string, metric: string): Point[] {
  return asArray(reply).flatMap((entry) => {
    const stamp = dig(entry, 'timestamp');
    const [time, watts] = [asNumber(stamp) ?? Date.parse(asString(stamp) ?? '') / 1000, asNumber(dig(entry, 'value'))];
    const port =
      [dig(entry, 'labels', '_device_orig')]
        .flat()
        .flatMap((name) => asString(name) ?? [])
        .join('+') || metric;
    const isOurs = (dig(entry, 'device_id') ?? node) === node && (dig(entry, 'metric_id') ?? metric) === metric;
    return isOurs && watts !== undefined && watts >= 0 && Number.isFinite(time) ? { port, time, watts } : [];
  });
}

/** Holds points that came in any order, or twice, and gives their energy out in order of their own times. */
export class PointBuffer {
  private readonly ports = new Map<string, { last: Point | undefined; waiting: Map<number, Point> }>();

  get size(): number {
    return this.ports.size;
  }

  /** The time from which a point can still be used. */
  get openFrom(): number {
    return Math.min(...[...this.ports.values()].map(({ last }) => last?.time ?? Infinity));
  }

  add(points: readonly Point[]): void {
    for (const point of points) {
      const port = getOrCreate(this.ports, point.port, () => ({ last: undefined, waiting: new Map<number, Point>() }));
      if (point.time > (port.last?.time ?? -Infinity)) port.waiting.set(point.time, point);
    }
  }

  /** Each port's energy since the last call, up to its last point before `time`. */
  release(time: number): { port: string; joules: number; seconds: number }[] {
    return [...this.ports].map(([name, port]) => {
      let [joules, seconds] = [0, 0];
      for (const point of [...port.waiting.values()]
        .filter((each) => each.time <= time)
        .sort((a, b) => a.time - b.time)) {
        const step = point.time - (port.last?.time ?? -Infinity);
        if (port.last && step <= LONGEST_STEP_SECONDS)
          [joules, seconds] = [joules + (step * (port.last.watts + point.watts)) / 2, seconds + step];
        port.waiting.delete(point.time);
        port.last = point;
      }
      return { port: name, joules, seconds };
    });
  }
}
