import { UsageError } from '../system/errors.js';
import { getOrCreate, sum } from '../system/values.js';
import type { Calendar, Period } from './calendar.js';
import type { Database } from './database.js';
import type { Amounts, Grouping, HistoryReport, PageReport, ReportRow, View } from './rows.js';
import { TIERS, type Scope } from './schema.js';

export interface Question {
  readonly by: Grouping;
  readonly since: number;
  readonly until: number;
  readonly calendar: Calendar;
  /** Only the workloads or runs of this name. */
  readonly name?: string;
  /** Only this many: the largest workloads, or the latest runs. */
  readonly limit?: number;
}

interface Sums {
  readonly start: number;
  readonly kind: string;
  readonly name: string;
  readonly currency: string | null;
  readonly observed: number;
  readonly joules: number;
  readonly estimated: number;
  readonly cost: number | null;
  readonly grams: number | null;
}

const MOST_PERIODS = 100_000;
const LONGEST_ROW_SECONDS = 26 * 3600;
const EVERY_TIER = `tier IN (${Object.values(TIERS).join(', ')})`;
const SUMS = `min(start) AS start, sum(observed_seconds) AS observed, sum(energy_joules) AS joules,
  sum(estimated_joules) AS estimated, sum(cost) AS cost, sum(carbon_grams) AS grams`;

const knownSum = (values: (number | null)[]): number | null =>
  values.some((value) => value !== null) ? sum(values.map((value) => value ?? 0)) : null;

function amountsOf(sums: readonly Sums[], currency: string | null): Amounts {
  return {
    energy_joules: knownSum(sums.map(({ joules }) => joules)),
    cost: knownSum(sums.map((each) => (each.currency === currency ? each.cost : null))),
    carbon_grams: knownSum(sums.map(({ grams }) => grams)),
    estimated: sums.some(({ estimated }) => estimated > 0),
  };
}

function bySeries(database: Database, scope: Scope, { start, end }: Period): Sums[] {
  return database.all(
    `SELECT * FROM (SELECT series, ${SUMS} FROM ${scope}_usage WHERE ${EVERY_TIER} AND start >= ? AND start < ? GROUP BY series)
      JOIN series ON id = series`,
    start,
    end,
  );
}

/** A row cannot be cut, so a range grows to the edges of the rows that hold its ends. Every grouping then has one total. */
function rangeOf(database: Database, { since, until }: Question): Period {
  const rowAround = (time: number) =>
    database.all<{ start: number | null; end: number | null }>(
      `SELECT min(start) AS start, max(start + seconds) AS end FROM component_usage
        WHERE ${EVERY_TIER} AND start > ? AND start < ? AND start + seconds > ?`,
      time - LONGEST_ROW_SECONDS,
      time,
      time,
    )[0];
  const first = Object.values(TIERS).flatMap((tier) =>
    database.all<{ start: number }>('SELECT start FROM host_usage WHERE tier = ? ORDER BY start LIMIT 1', tier),
  );
  const begun = first.length > 0 ? Math.min(...first.map(({ start }) => start)) : until;
  const start = rowAround(since)?.start ?? since;
  // Days before the history began are no gap.
  return { start: start < begun ? (rowAround(begun)?.start ?? begun) : start, end: rowAround(until)?.end ?? until };
}

function periodRows(
  database: Database,
  range: Period,
  unit: 'hour' | 'day' | 'month',
  { calendar }: Question,
  currency: string | null,
): ReportRow[] {
  if (unit === 'hour' && range.end - range.start > 3600 * MOST_PERIODS)
    throw new UsageError(`that is more than ${MOST_PERIODS} hours; narrow it with --since and --until`);
  const stored = database.all<Sums>(
    `SELECT start, currency, observed_seconds AS observed, energy_joules AS joules, estimated_joules AS estimated, cost,
      carbon_grams AS grams FROM host_usage JOIN series ON id = series WHERE ${EVERY_TIER} AND start >= ? AND start < ? ORDER BY start DESC`,
    range.start,
    range.end,
  );
  const rows: ReportRow[] = [];
  for (let time = range.start; time < range.end && rows.length < MOST_PERIODS;) {
    const { start, end } = calendar.periodOf(time, unit);
    const sums: Sums[] = [];
    while ((stored.at(-1)?.start ?? Infinity) < end) sums.push(stored.pop() as Sums);
    const seconds = Math.min(end, range.end) - time;
    const iso = calendar.iso(start);
    rows.push({
      name: labelOf(iso, unit),
      start: iso,
      seconds,
      observed_seconds: Math.min(seconds, sum(sums.map(({ observed }) => observed))),
      ...amountsOf(sums, currency),
    });
    time = end;
  }
  return rows;
}

const labelOf = (iso: string, unit: 'hour' | 'day' | 'month'): string =>
  iso.slice(0, { hour: 16, day: 10, month: 7 }[unit]).replace('T', ' ');

function namedRows(sums: readonly Sums[], { by, name, limit }: Question, currency: string | null): ReportRow[] {
  const groups = new Map<string, Sums[]>();
  for (const each of sums)
    if ((name ?? each.name) === each.name) getOrCreate(groups, `${each.kind}/${each.name}`, () => []).push(each);
  return [...groups.values()]
    .map((group) => ({
      name: group[0]?.name ?? '',
      ...(by === 'workload' && { kind: group[0]?.kind }),
      ...amountsOf(group, currency),
    }))
    .sort((a, b) => (b.energy_joules ?? 0) - (a.energy_joules ?? 0))
    .slice(0, limit);
}

type StoredRun = Sums & Required<Pick<ReportRow, 'id' | 'git_commit' | 'machine' | 'duration_seconds' | 'flaw'>>;

function runsOf(database: Database, { since, until, name, limit }: Question): StoredRun[] {
  return database
    .all<StoredRun>(
      `SELECT id, time AS start, name, git_commit, machine, energy_joules AS joules, duration_seconds, cost, currency,
        carbon_grams AS grams, estimated, flaw FROM runs WHERE time >= ? AND time <= ? AND name = coalesce(?, name) ORDER BY id DESC LIMIT ?`,
      since,
      until,
      name ?? null,
      limit ?? -1,
    )
    .reverse();
}

function answer(database: Database, question: Question): HistoryReport {
  const { by, calendar } = question;
  const runs = by === 'run' ? runsOf(database, question) : undefined;
  const range = runs ? { start: Math.max(0, question.since), end: question.until } : rangeOf(database, question);
  const whole: Sums[] = runs ?? bySeries(database, 'host', range);
  const currencies = whole.toSorted((a, b) => b.start - a.start).flatMap(({ currency }) => currency || []);
  const currency = currencies[0] ?? null;
  const others = [...new Set(currencies)].slice(1);
  const rows =
    by === 'run'
      ? (runs ?? []).map((run) => {
          const { id, name, git_commit, machine, duration_seconds, flaw } = run;
          return {
            id,
            name,
            start: calendar.iso(run.start),
            git_commit,
            machine,
            duration_seconds,
            flaw,
            ...amountsOf([run], currency),
          };
        })
      : by === 'component' || by === 'workload'
        ? namedRows(bySeries(database, by, range), question, currency)
        : periodRows(database, range, by, question, currency);
  const seconds = Math.max(0, range.end - range.start);
  return {
    format_version: 1,
    by,
    from: calendar.iso(range.start),
    until: calendar.iso(range.end),
    currency,
    rows,
    total: {
      ...amountsOf(whole, currency),
      ...(!runs && { seconds, observed_seconds: Math.min(seconds, sum(whole.map(({ observed }) => observed))) }),
    },
    warnings:
      others.length > 0
        ? [`costs in ${others.join(' and ')} are left out; the cost is what was booked in ${currency}`]
        : [],
  };
}

export function reportOn(database: Database, question: Question): HistoryReport {
  return database.transaction('read', () => answer(database, question));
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
