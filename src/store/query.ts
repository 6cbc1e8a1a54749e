import { UsageError } from '../system/errors.js';
import { formatEnergy, formatPercent } from '../system/format.js';
import { sum } from '../system/values.js';
import type { Calendar, Period } from './calendar.js';
import type { Database } from './database.js';
import type { Amounts, HistoryReport, PageReport, ReportRow, View } from './rows.js';
import { reportOnRuns } from './runs.js';
import { EVERY_TIER } from './schema.js';
import { amountsOf, knownSum, select, type Question, type Selection, type Sums } from './selection.js';

type PeriodUnit = 'hour' | 'day' | 'week' | 'month';

const MOST_PERIODS = 100_000;
/** A few seconds without a rate, as between two answers of a supplier, are not worth a warning. */
const NOTABLE_SHARE = 0.001;
const LABEL_LENGTHS = { hour: 16, day: 10, week: 10, month: 7 };

function added(all: readonly Sums[]): Sums {
  const total = (key: keyof Sums): number | null => knownSum(all.map((each) => each[key]));
  return {
    energy_joules: total('energy_joules'),
    cost: total('cost'),
    carbon_grams: total('carbon_grams'),
    estimated: total('estimated'),
    joules_without_price: total('joules_without_price') ?? 0,
    joules_without_carbon: total('joules_without_carbon') ?? 0,
  };
}

/** The host's observed time by the start of each row, latest first. */
const observedIn = (database: Database, { start, end }: Period) =>
  database.all<{ start: number; seconds: number }>(
    `SELECT start, sum(observed_seconds) AS seconds FROM host_usage WHERE ${EVERY_TIER} AND start >= ? AND start < ? GROUP BY start ORDER BY start DESC`,
    start,
    end,
  );

function takeBefore<Item extends { start: number }>(latestFirst: Item[], end: number): Item[] {
  return latestFirst.splice(latestFirst.findLastIndex(({ start }) => start >= end) + 1);
}

function periodRows(
  database: Database,
  selection: Selection,
  unit: PeriodUnit,
  calendar: Calendar,
  warnings: string[],
): ReportRow[] {
  const { range, elapsedUntil, sums, rows: from, values } = selection;
  if (unit === 'hour' && range.end - range.start > 3600 * MOST_PERIODS)
    throw new UsageError(`that is more than ${MOST_PERIODS} hours; narrow it with --since and --until`);
  const stored = database.all<Sums & { start: number; end: number }>(
    `SELECT start, max(start + seconds) AS end, ${sums} ${from} GROUP BY start ORDER BY start DESC`,
    ...values,
  );
  const [observed, isKnown] = [observedIn(database, range), stored.length > 0];
  const rows: ReportRow[] = [];
  let isCut = false;
  for (let time = range.start; time < range.end && rows.length < MOST_PERIODS;) {
    const { start, end } = calendar.periodOf(time, unit);
    const [own, seen] = [takeBefore(stored, end), sum(takeBefore(observed, end).map(({ seconds }) => seconds))];
    const seconds = Math.max(0, Math.min(end, elapsedUntil) - time);
    const iso = calendar.iso(start);
    const amounts = amountsOf(added(own));
    isCut ||= own.some((row) => row.end > end);
    rows.push({
      name: iso.slice(0, LABEL_LENGTHS[unit]).replace('T', ' '),
      start: iso,
      seconds,
      observed_seconds: Math.min(seconds, seen),
      ...amounts,
      // A workload without rows in a period that was observed used nothing.
      energy_joules: amounts.energy_joules ?? (isKnown && seen > 0 ? 0 : null),
    });
    time = end;
  }
  if (isCut)
    warnings.push(
      `some history is kept in periods that reach past the end of a ${unit} here; each is shown under the ${unit} in which it begins`,
    );
  return rows;
}

/** Largest first. They come one by one, since a year of a busy cluster has a million. */
function* namedRows(database: Database, { scope, sums, rows, values }: Selection, limit = -1): Generator<ReportRow> {
  const sql = `SELECT kind, name, ${sums} ${rows} GROUP BY kind, name ORDER BY energy_joules DESC LIMIT ?`;
  for (const row of database.each<Sums & { kind: string; name: string }>(sql, ...values, limit))
    yield { name: row.name, ...(scope === 'workload' && { kind: row.kind }), ...amountsOf(row) };
}

function warningsOnRates({
  energy_joules: joules,
  cost,
  carbon_grams,
  joules_without_price,
  joules_without_carbon,
}: Amounts): string[] {
  const part = (lacking: number): string => `${formatEnergy(lacking)} (${formatPercent(lacking / (joules ?? 1))})`;
  const isPartial = (figure: number | null, lacking: number): boolean =>
    figure !== null && lacking > NOTABLE_SHARE * (joules ?? 0);
  return [
    ...(isPartial(cost, joules_without_price)
      ? [
          `the cost covers only part of the energy: ${part(joules_without_price)} had no price; --price-per-kwh N prices all of it`,
        ]
      : []),
    ...(isPartial(carbon_grams, joules_without_carbon)
      ? [`the carbon covers only part of the energy: ${part(joules_without_carbon)} had no carbon intensity`]
      : []),
  ];
}

function warningsOnFuture(database: Database, { until }: Question): string[] {
  const [future] = database.all<{ joules: number | null }>(
    `SELECT sum(energy_joules) AS joules FROM host_usage WHERE ${EVERY_TIER} AND start > ?`,
    Math.max(until, Date.now() / 1000 + 60),
  );
  return future?.joules
    ? [
        `${formatEnergy(future.joules)} are dated in the future, by a clock that was or is wrong; a later --until shows them`,
      ]
    : [];
}

/** A report whose rows are still to be read. They must be, before the database is asked anything else. */
export type StreamedReport = Omit<HistoryReport, 'rows'> & { readonly rows: Iterable<ReportRow> };

export function streamReport(database: Database, question: Question): StreamedReport {
  const { by, calendar } = question;
  if (by === 'run') {
    const report = reportOnRuns(database, question);
    return { ...report, warnings: [...report.warnings, ...warningsOnRates(report.total)] };
  }
  const selection = select(database, question);
  const { range, sums, values, currency } = selection;
  // The workloads sum to the components, whose table is far smaller.
  const whole =
    question.name === undefined ? selection.rows.replace('workload_usage', 'component_usage') : selection.rows;
  const total = amountsOf(database.all<Sums>(`SELECT ${sums} ${whole}`, ...values)[0]);
  const warnings = [...selection.warnings, ...warningsOnRates(total), ...warningsOnFuture(database, question)];
  const seconds = Math.max(0, selection.elapsedUntil - range.start);
  const observed = sum(observedIn(database, range).map((each) => each.seconds));
  const isNamed = by === 'component' || by === 'workload';
  return {
    format_version: 1,
    by,
    from: calendar.iso(range.start),
    until: calendar.iso(range.end),
    currency,
    rows: isNamed
      ? namedRows(database, selection, question.limit)
      : periodRows(database, selection, by, calendar, warnings),
    total: { ...total, seconds, observed_seconds: Math.min(seconds, observed) },
    warnings,
  };
}

export function reportOn(database: Database, question: Question): HistoryReport {
  return database.transaction('read', () => {
    const report = streamReport(database, question);
    return { ...report, rows: [...report.rows] };
  });
}

const PAGE_VIEWS = {
  day: ['hour', 'day', 0],
  week: ['day', 'day', 6],
  month: ['day', 'day', 29],
  year: ['month', 'month', 11],
} as const;

/** Today, or the last 7 days, 30 days or 12 months. */
export function pageReportOn(database: Database, view: View, calendar: Calendar, until: number): PageReport {
  const [by, unit, back] = PAGE_VIEWS[view];
  const range = { since: calendar.periodOf(until, unit, back).start, until, calendar };
  return {
    periods: reportOn(database, { ...range, by }),
    workloads: reportOn(database, { ...range, by: 'workload', limit: 12 }),
    runs: reportOn(database, { ...range, by: 'run', limit: 200 }),
  };
}
