import { sum } from '../system/values.js';

/** Wall power as a line in the components' power: what the rest of the machine draws, and the supply's losses. */
export interface WallLine {
  readonly baseWatts: number;
  readonly factor: number;
  /** It was learned from a log that has no DRAM figure, so DRAM is inside the line. */
  readonly withoutDram?: boolean;
}

/** Components' and wall watts at one moment. */
export type WallReading = readonly [components: number, wall: number];

/** With one reading there is no slope to learn, and a supply is taken to be 90% efficient. */
const ASSUMED_FACTOR = 1 / 0.9;

/** What the line adds to the components, of which `dramJoules` is a part. */
export function beyondComponents(
  { baseWatts, factor, withoutDram }: WallLine,
  joules: number,
  dramJoules: number,
  seconds: number,
): number {
  return Math.max(0, baseWatts * seconds + factor * (withoutDram ? joules - dramJoules : joules) - joules);
}

/** What the line adds for each joule of one component. */
export function slopeOf({ factor, withoutDram }: WallLine, component: string): number {
  return withoutDram && component === 'dram' ? -1 : factor - 1;
}

/** Least squares. Undefined if the readings lie too close together to give a slope. */
export function lineThrough(readings: readonly WallReading[]): WallLine | undefined {
  const mean = (value: (reading: WallReading) => number): number => sum(readings.map(value)) / readings.length;
  const [components, wall] = [mean(([x]) => x), mean(([, y]) => y)];
  const spread = mean(([x]) => (x - components) ** 2);
  if (readings.length > 1 && !(Math.sqrt(spread) > 0.05 * components)) return undefined;
  const factor =
    readings.length > 1
      ? mean(([x, y]) => (x - components) * (y - wall)) / spread
      : Math.min(ASSUMED_FACTOR, wall / components);
  return { baseWatts: wall - factor * components, factor };
}

/** No machine gives power back, and none loses twice what it uses. A little below 1 is a sensor that reads high. */
export function isPlausibleLine({ baseWatts, factor }: WallLine): boolean {
  return baseWatts >= -1e-9 && baseWatts < 1e5 && factor >= 0.8 && factor <= 3;
}
