import ttest from '@stdlib/stats-ttest';
import ttest2 from '@stdlib/stats-ttest2';
import { sum } from '../../system/values.js';

export const SIGNIFICANCE = 0.05;

export interface Estimate {
  readonly mean: number;
  /** The 95% confidence interval of the mean. One run has none. */
  readonly interval: readonly [number, number] | null;
}

export const meanOf = (values: readonly number[]): number => sum(values) / values.length;
const isConstant = (values: readonly number[]): boolean => values.every((value) => value === values[0]);

export function estimateOf(values: readonly number[]): Estimate {
  const mean = meanOf(values);
  if (values.length < 2) return { mean, interval: null };
  const [low = mean, high = mean] = isConstant(values) ? [] : ttest([...values]).ci;
  return { mean, interval: [low, high] };
}

/** Welch's test of `after` against `before`: the two-sided p-value and the interval of the difference. */
export function testDifference(
  before: readonly number[],
  after: readonly number[],
): Estimate & { readonly p: number | null } {
  const mean = meanOf(after) - meanOf(before);
  if (before.length < 2 || after.length < 2) return { mean, interval: null, p: null };
  if (isConstant(before) && isConstant(after)) return { mean, interval: [mean, mean], p: mean === 0 ? 1 : 0 };
  const { pValue, ci } = ttest2([...after], [...before]);
  return { mean, interval: [ci[0] ?? mean, ci[1] ?? mean], p: pValue };
}
