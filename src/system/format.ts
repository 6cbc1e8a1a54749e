import { printable } from './text.js';

/** Three or four significant digits, which is all that any power meter has. */
export function formatNumber(value: number): string {
  const size = Math.abs(value);
  if (size !== 0 && size < 0.01)
    return size < 1e-9 ? value.toFixed(6) : value.toFixed(2 - Math.floor(Math.log10(size)));
  return value.toFixed(size >= 1000 ? 0 : size >= 100 ? 1 : size >= 1 || size === 0 ? 2 : 3);
}

/** `scale` is the largest figure of its column, beside which a crumb needs no digits. */
export function withUnit(value: number | null | undefined, unit: string, scale = 0): string {
  if (value === undefined || value === null) return '-';
  return `${value > 0 && value < 0.001 && scale >= 0.1 ? '<0.001' : formatNumber(value)} ${unit}`;
}

/** Joules, watt-hours or kilowatt-hours. The unit is chosen by `scale`, so that a column's figures can be compared. */
export function formatEnergy(joules: number | null | undefined, scale = joules ?? 0): string {
  const [unit, size] =
    scale >= 3.6e6 ? (['kWh', 3.6e6] as const) : scale >= 3600 ? (['Wh', 3600] as const) : (['J', 1] as const);
  return withUnit(typeof joules === 'number' ? joules / size : joules, unit, scale / size);
}

export function formatCarbon(grams: number | null | undefined, scale = grams ?? 0): string {
  return typeof grams === 'number' && scale >= 1000
    ? withUnit(grams / 1000, 'kg', scale / 1000)
    : withUnit(grams, 'g', scale);
}

/** Energy, money and carbon in one line, as far as they are known. */
export function formatTotals(
  joules: number | null,
  cost: { amount: number | null; currency: string | null; carbon_grams: number | null } | null,
): string {
  return [
    formatEnergy(joules),
    ...(cost && cost.amount !== null ? [withUnit(cost.amount, cost.currency ?? '')] : []),
    ...(cost && cost.carbon_grams !== null ? [`${formatCarbon(cost.carbon_grams)} CO2e`] : []),
  ].join(', ');
}

export function formatSpan(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

/** A bar of up to `width` cells, in eighths. */
export function formatBar(share: number, width: number): string {
  const eighths = Math.round(8 * width * Math.min(1, Math.max(0, share || 0)));
  return '█'.repeat(eighths >> 3) + (eighths % 8 ? '▏▎▍▌▋▊▉'.charAt((eighths % 8) - 1) : '');
}

export function formatPercent(ratio: number | null | undefined): string {
  return ratio === undefined || ratio === null ? '-' : `${(ratio * 100).toFixed(1)}%`;
}

/** Aligned columns under a header row. Columns of numbers align to the right. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const columns = (cells[0] ?? []).map((_, index) => ({
    width: cells.reduce((widest, row) => Math.max(widest, row[index]?.length ?? 0), 0),
    numeric: cells.slice(1).every((row) => /^(-|[<+-]?\d[\d.e+-]*(%| \S+)?)?$/.test(row[index] ?? '')),
  }));
  const line = (row: string[]): string =>
    columns
      .map(({ width, numeric }, index) =>
        numeric ? (row[index] ?? '').padStart(width) : (row[index] ?? '').padEnd(width),
      )
      .join('  ')
      .trimEnd();
  return cells.map(line).join('\n');
}
