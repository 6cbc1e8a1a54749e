import { formatNumber } from '../system/format.js';

export const watts = (value: number | null | undefined): string =>
  value === null || value === undefined ? '–' : `${value.toFixed(value >= 1000 ? 0 : value >= 10 ? 1 : 2)} W`;

/** The unit is chosen by `scale`, so that the figures of one column can be compared. */
export function energy(joules: number, scale = joules): string {
  return scale >= 3.6e6
    ? `${formatNumber(joules / 3.6e6)} kWh`
    : scale >= 3600
      ? `${formatNumber(joules / 3600)} Wh`
      : `${joules.toFixed(joules >= 100 ? 0 : 1)} J`;
}

export function elapsed(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200
    ? `${Math.round(seconds / 60)} min`
    : seconds < 172_800
      ? `${Math.round(seconds / 3600)} h`
      : `${Math.round(seconds / 86_400)} days`;
}

export function money(amount: number, currency: string): string {
  return amount.toLocaleString(undefined, {
    style: 'currency',
    currency,
    ...(amount < 0.1 && { maximumSignificantDigits: 2 }),
  });
}

export function carbon(grams: number): string {
  return grams >= 1000 ? `${formatNumber(grams / 1000)} kg` : `${formatNumber(grams)} g`;
}
