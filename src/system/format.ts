import { printable } from './text.js';

/** Three or four significant digits, which is all that any power meter has. */
export function formatNumber(value: number): string {
  const size = Math.abs(value);
  if (size !== 0 && size < 0.01) return value.toPrecision(3);
  return value.toFixed(size >= 1000 ? 0 : size >= 100 ? 1 : size >= 1 || size === 0 ? 2 : 3);
}

export function withUnit(value: number | null | undefined, unit: string): string {
  return value === undefined || value === null ? '-' : `${formatNumber(value)} ${unit}`;
}

export function formatPercent(ratio: number | null | undefined): string {
  return ratio === undefined || ratio === null ? '-' : `${(ratio * 100).toFixed(1)}%`;
}

/** Aligned columns under a header row. Columns of numbers align to the right. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const columns = (cells[0] ?? []).map((_, index) => ({
    width: cells.reduce((widest, row) => Math.max(widest, row[index]?.length ?? 0), 0),
    numeric: cells.slice(1).every((row) => /^(-|[+-]?\d[\d.e+-]*(%| \S+)?)?$/.test(row[index] ?? '')),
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
