import { PolynomialRegression } from 'ml-regression-polynomial';
import { isPlausible, wattsAt, type Curve } from '../../readers/model/curve.js';
import { MODEL_FORMAT_VERSION, type PowerModel } from '../../readers/model/file.js';
import { Failure } from '../../system/errors.js';
import { formatPercent, withUnit } from '../../system/format.js';
import { sum } from '../../system/values.js';

export interface Step {
  readonly utilisation: number;
  readonly watts: number;
}

export interface Fit {
  readonly curve: Curve;
  readonly line: Curve;
  readonly steps: readonly (Step & { readonly held_out: boolean })[];
  /** On the steps that the fit never saw. */
  readonly error: { readonly mean_watts: number; readonly max_watts: number; readonly mean_ratio: number };
}

/** Higher degrees follow the noise, and swing wildly between the steps. */
const DEGREES = [1, 2, 3];
/** A higher degree must cut the error by this factor to be worth it. */
const WORTHWHILE = 0.8;

function fitCurve(steps: readonly Step[], degree: number): Curve {
  return new PolynomialRegression(
    steps.map(({ utilisation }) => utilisation),
    steps.map(({ watts }) => watts),
    degree,
  ).coefficients;
}

const missOf = (curve: Curve, { utilisation, watts }: Step): number => Math.abs(wattsAt(curve, utilisation) - watts);

/** The error at each inner step of a fit made without it. */
function crossValidate(steps: readonly Step[], degree: number): number {
  return sum(
    steps.slice(1, -1).map((step) =>
      missOf(
        fitCurve(
          steps.filter((other) => other !== step),
          degree,
        ),
        step,
      ),
    ),
  );
}

/** A model's idle figure is what every workload is charged above, so it must not be a busy machine's. */
const IDLE_SHARE = 0.1;

export function checkIdle(share: number, cpus = 0): void {
  if (share > IDLE_SHARE || share * cpus >= 0.9)
    throw new Failure(
      `the idle step was not idle: the CPUs were ${formatPercent(share)} busy; stop other work and calibrate again`,
    );
}

/** Every third step is kept out of a fit, to tell its error honestly. The last one holds the curve's end. */
export const isHeldOut = (index: number, count: number): boolean => index % 3 === 2 && index < count - 1;

export function errorOf(points: readonly { readonly watts: number; readonly modelled: number }[]): Fit['error'] {
  const misses = points.map(({ watts, modelled }) => Math.abs(modelled - watts));
  return {
    mean_watts: sum(misses) / misses.length,
    max_watts: Math.max(...misses),
    mean_ratio: sum(misses) / sum(points.map(({ watts }) => watts)),
  };
}

function checkRange(steps: readonly Step[]): void {
  const [idle = { utilisation: 0, watts: 0 }, full = idle] = [steps[0], steps.at(-1)];
  checkIdle(idle.utilisation);
  if (full.utilisation - idle.utilisation < 0.3) {
    throw new Failure(
      `the CPU load only went from ${formatPercent(idle.utilisation)} to ${formatPercent(full.utilisation)}; calibrate on a quiet machine, with no CPU limit`,
    );
  }
  if (!(full.watts > 1.02 * idle.watts)) {
    throw new Failure(
      `the meter does not follow the load (${withUnit(idle.watts, 'W')} at idle, ${withUnit(full.watts, 'W')} at full load); for a slow meter raise --step-duration`,
    );
  }
}

/** Fits steps that run from idle to full load. */
export function fitModel(measured: readonly Step[]): Fit {
  checkRange(measured);
  const steps = measured.map((step, index) => ({ ...step, held_out: isHeldOut(index, measured.length) }));
  const training = steps.filter(({ held_out }) => !held_out);
  let best: { curve: Curve; error: number } | undefined;
  for (const degree of DEGREES.filter((candidate) => candidate + 2 <= training.length)) {
    const candidate = { curve: fitCurve(training, degree), error: crossValidate(training, degree) };
    if (isPlausible(candidate.curve) && (!best || candidate.error < WORTHWHILE * best.error)) best = candidate;
  }
  if (!best)
    throw new Failure('no rising curve fits the readings; calibrate on a quiet machine, with a longer --step-duration');
  const { curve } = best;
  const heldOut = steps.filter(({ held_out }) => held_out);
  const error = errorOf(heldOut.map(({ utilisation, watts }) => ({ watts, modelled: wattsAt(curve, utilisation) })));
  return { curve, line: fitCurve(training, 1), steps, error };
}

/** Joular's schema, in which single numbers are strings, with our own fields beside it. */
export function modelFileOf(
  { curve, line, steps, error }: Fit,
  { name, covers }: Pick<PowerModel, 'name' | 'covers'>,
  basis: readonly string[],
): object {
  const [intercept, ...coefficients] = curve;
  const model = {
    linear: { u: String(line[1]), c: String(line[0]) },
    polynomial: { intercept: String(intercept), degree: String(coefficients.length), coefficients },
    covers,
    calibration: { basis, time: new Date().toISOString(), held_out_error: error, steps },
  };
  return { format_version: MODEL_FORMAT_VERSION, [name]: model };
}
