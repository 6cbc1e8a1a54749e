import { isPlausibleLine, lineThrough, type WallLine, type WallReading } from '../../energy/wall-line.js';
import { Failure } from '../../system/errors.js';
import { errorOf, isHeldOut, type Fit } from './fit.js';

export interface WallFit {
  readonly line: WallLine;
  readonly points: readonly {
    readonly components: number;
    readonly watts: number;
    readonly modelled: number;
    readonly held_out: boolean;
  }[];
  readonly error: Fit['error'];
}

/** Fits readings from idle to full load. */
export function fitWall(readings: readonly WallReading[]): WallFit {
  const sorted = readings.toSorted((a, b) => a[0] - b[0]);
  const line =
    sorted.length >= 4 ? lineThrough(sorted.filter((_, index) => !isHeldOut(index, sorted.length))) : undefined;
  if (!line)
    throw new Failure(
      'the components hardly changed their power, so there is no line to learn; calibrate from idle to full load',
    );
  if (!isPlausibleLine(line))
    throw new Failure(
      `the meter does not follow the components (${line.baseWatts.toFixed(1)} W + ${line.factor.toFixed(2)} x); check that it feeds this machine alone, and give a slow one a longer --step-duration`,
    );
  const points = sorted.map(([components, watts], index) => ({
    components,
    watts,
    modelled: line.baseWatts + line.factor * components,
    held_out: isHeldOut(index, sorted.length),
  }));
  return { line, points, error: errorOf(points.filter(({ held_out }) => held_out)) };
}
