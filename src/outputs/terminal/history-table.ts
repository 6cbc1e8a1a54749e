import { stringify } from 'csv-stringify/sync';
import type { StreamedReport } from '../../store/query.js';
import type { HistoryReport, ReportRow } from '../../store/rows.js';
import {
  formatBar,
  formatCarbon,
  formatEnergy,
  formatSpan,
  formatTable,
  formatTotals,
  withUnit,
} from '../../system/format.js';

type Column = readonly [title: string, cell: (row: ReportRow) => string];

const BAR_CELLS = 20;
/** A table shows this many workloads. */
export const ROWS_SHOWN = 30;
const ROWS_AT_ONCE = 1000;

function noteOf({ energy_joules, observed_seconds, seconds, flaw, cost, joules_without_price }: ReportRow): string {
  if (energy_joules === null) return 'not observed';
  const share = (observed_seconds ?? 1) / (seconds ?? 1);
  const priced = cost === null ? 1 : 1 - joules_without_price / energy_joules;
  const notes = [
    share < 0.98 && `(${Math.floor(100 * share)}% of the time observed)`,
    priced < 0.98 && `${Math.floor(100 * priced)}% priced`,
  ];
  return flaw ?? notes.filter(Boolean).join(', ');
}

export function renderHistory({ by, from, until, currency, rows: all, total }: HistoryReport): string {
  const rows = by === 'workload' ? all.slice(0, ROWS_SHOWN) : all;
  const largest = (value: (row: ReportRow) => number | null): number =>
    rows.reduce((most, row) => Math.max(most, value(row) ?? 0), 0);
  const [joules, grams] = [largest((row) => row.energy_joules), largest((row) => row.carbon_grams)];
  const money = largest((row) => row.cost);
  const time = (iso = ''): string => iso.slice(0, 16).replace('T', ' ');
  const columns: (Column | false)[] = [
    by === 'run' && ['ID', ({ id }) => String(id)],
    [by.toUpperCase(), ({ name }) => (name.length > 40 ? `${name.slice(0, 39)}…` : name)],
    by === 'workload' && ['KIND', ({ kind = '', name }) => (kind === name ? '' : kind)],
    by === 'run' && ['WHEN', ({ start }) => time(start)],
    by === 'run' && ['COMMIT', ({ git_commit }) => git_commit?.replace(/(?<=^\w{7})\w+/, '') ?? ''],
    by === 'run' && ['TIME', ({ duration_seconds }) => withUnit(duration_seconds, 's')],
    ['ENERGY', (row) => formatEnergy(row.energy_joules, joules)],
    total.cost !== null && ['COST', ({ cost }) => withUnit(cost, currency ?? '', money)],
    total.carbon_grams !== null && ['CO2E', (row) => formatCarbon(row.carbon_grams, grams)],
    ['', (row) => `${formatBar((row.energy_joules ?? 0) / joules, BAR_CELLS)} ${noteOf(row)}`.trim()],
  ];
  const shown = columns.filter((column) => column !== false);
  const observed =
    total.seconds === undefined
      ? ''
      : `; ${formatSpan(total.observed_seconds ?? 0)} of ${formatSpan(total.seconds)} observed`;
  return [
    formatTable([shown.map(([title]) => title), ...rows.map((row) => shown.map(([, cell]) => cell(row)))]),
    ...(all.length > rows.length ? ['The smaller ones are in --format csv.'] : []),
    '',
    `Total: ${formatTotals(total.energy_joules, { ...total, amount: total.cost, currency })}${total.estimated ? ', partly or wholly estimated' : ''}`,
    ...(by === 'run' ? [] : [`From ${time(from)} to ${time(until)}${observed}`]),
    ...(by === 'workload' && all.length > 0 && all.every(({ kind }) => kind === 'unattributed')
      ? ['Run powerexp with --workloads to see who uses it.']
      : []),
  ].join('\n');
}

function* batchesOf(rows: Iterable<ReportRow>): Generator<ReportRow[]> {
  let batch: ReportRow[] = [];
  for (const row of rows) {
    if (batch.push(row) < ROWS_AT_ONCE) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** The text comes in pieces, so that a million rows need not be in memory at once. */
export function* historyCsv({ rows, currency }: StreamedReport): Generator<string> {
  // A spreadsheet would run a name such as =1+1. Numbers are left alone, since a cost can be negative.
  const cast = { string: (text: string) => text.replace(/^(?=[=+\-@\t\r])/, "'"), boolean: String };
  let header = true;
  for (const batch of batchesOf(rows)) {
    // The columns of the first release keep their places.
    const records = batch.map(({ joules_without_price, joules_without_carbon, ...row }) => ({
      ...row,
      currency,
      joules_without_price,
      joules_without_carbon,
    }));
    yield stringify(records, { header, cast });
    header = false;
  }
}

export function* historyJson({ rows, total, warnings, ...head }: StreamedReport): Generator<string> {
  let separator = '';
  yield `${JSON.stringify(head, undefined, 2).slice(0, -2)},\n  "rows": [`;
  for (const batch of batchesOf(rows)) {
    yield separator + batch.map((row) => `\n    ${JSON.stringify(row)}`).join(',');
    separator = ',';
  }
  yield `\n  ],${JSON.stringify({ total, warnings }, undefined, 2).slice(1)}\n`;
}
