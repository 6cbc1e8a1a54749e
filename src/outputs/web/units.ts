export const watts = (value: number | null | undefined): string =>
  value === null || value === undefined ? '–' : `${value.toFixed(value >= 1000 ? 0 : value >= 10 ? 1 : 2)} W`;

export function money(amount: number, currency: string, digits?: number): string {
  return amount.toLocaleString(undefined, {
    style: 'currency',
    currency,
    ...(digits ? { maximumFractionDigits: digits } : Math.abs(amount) < 0.1 && { maximumSignificantDigits: 2 }),
  });
}
