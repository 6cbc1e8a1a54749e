/** Timers fire a little early. */
const NEARLY = 0.9;

/** The mean rate of a rising total, over the latest span of at least `seconds`. */
export class RateWindow {
  private points: { readonly at: number; readonly total: number }[] = [];

  constructor(private readonly seconds: number) {}

  /** The rate up to this point, or undefined until the points span the window. */
  add(at: number, total: number): number | undefined {
    const { points } = this;
    const reach = at - NEARLY * this.seconds;
    points.push({ at, total });
    while ((points[1]?.at ?? Infinity) <= reach) points.shift();
    const first = points[0];
    return first && first.at <= reach ? (total - first.total) / (at - first.at) : undefined;
  }

  clear(): void {
    this.points = [];
  }
}
