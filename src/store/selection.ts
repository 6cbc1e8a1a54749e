import { UsageError } from '../system/errors.js';
import { sum } from '../system/values.js';
import type { Calendar, Period } from './calendar.js';
import type { Database } from './database.js';
import { withoutCarbon } from './history.js';
import { fillPrices, NEW_COST, type Repricing } from './reprice.js';
import type { Amounts, Grouping } from './rows.js';
import { EVERY_TIER, TIERS, type Scope } from './schema.js';
import type { Value } from './sqlite.js';

export interface Question {
  readonly by: Grouping;
  readonly since: number;
  readonly until: number;
  readonly calendar: Calendar;
  /** Only the workload, component or runs of this name. */
  readonly name?: string;
  /** Only this many: the largest workloads, or the latest runs. */
  readonly limit?: number;
  readonly repricing?: Repricing;
}

/** The stored rows that a question is about, as pieces of SQL. */
export interface Selection {
  readonly scope: Scope;
  readonly range: Period;
  /** The end of the range, less the part of its last row that has not happened yet. */
  readonly elapsedUntil: number;
  /** The columns of `Amounts`, summed. */
  readonly sums: string;
  /** From `FROM` on, and the values of all parameters. */
  readonly rows: string;
  readonly values: readonly Value[];
  readonly currency: string | null;
  readonly warnings: readonly string[];
}

export type Sums = Omit<Amounts, 'estimated'> & { readonly estimated: number | null };

export function amountsOf(sums: Sums | undefined): Amounts {
  return {
    energy_joules: sums?.energy_joules ?? null,
    cost: sums?.cost ?? null,
    carbon_grams: sums?.carbon_grams ?? null,
    estimated: (sums?.estimated ?? 0) > 1e-9,
    joules_without_price: sums?.joules_without_price ?? 0,
    joules_without_carbon: sums?.joules_without_carbon ?? 0,
  };
}

/** As SQL's sum, it is null where no value is known. */
export const knownSum = (values: readonly (number | null)[]): number | null =>
  values.some((value) => value !== null) ? sum(values.map((value) => value ?? 0)) : null;

const DEFAULT_CURRENCY = 'USD';

/** A report has one currency. `stored` lists those of its costs, latest first. */
export function currencyOf(
  stored: readonly string[],
  repricing: Repricing | undefined,
): { currency: string | null; warnings: string[] } {
  const [latest = null, ...others] = stored;
  if (repricing) return { currency: repricing.currency ?? latest ?? DEFAULT_CURRENCY, warnings: [] };
  const warning = `costs in ${others.join(' and ')} are left out; the cost is what was spent in ${latest}`;
  return { currency: latest, warnings: others.length > 0 ? [warning] : [] };
}

const LONGEST_ROW_SECONDS = 26 * 3600;

/** A row cannot be cut, so a range grows to the edges of the rows that hold its ends. */
function rangeOf(database: Database, scope: Scope, { since, until }: Question): Period {
  // Components and workloads have the same periods, and there are fewer components.
  const rowAround = (time: number) =>
    database.all<{ start: number | null; end: number | null }>(
      `SELECT min(start) AS start, max(start + seconds) AS end FROM ${scope === 'host' ? 'host' : 'component'}_usage
        WHERE ${EVERY_TIER} AND start > ? AND start < ? AND start + seconds > ?`,
      time - LONGEST_ROW_SECONDS,
      time,
      time,
    )[0];
  const first = Object.values(TIERS).flatMap((tier) =>
    database.all<{ start: number }>('SELECT start FROM host_usage WHERE tier = ? ORDER BY start LIMIT 1', tier),
  );
  const begun = Math.min(until, ...first.map(({ start }) => start));
  const start = rowAround(since)?.start ?? since;
  // Days before the history began are no gap.
  return { start: start < begun ? (rowAround(begun)?.start ?? begun) : start, end: rowAround(until)?.end ?? until };
}

/** A name is a workload's, unless only a component has it. */
function scopeOf(database: Database, { by, name }: Question): Scope {
  if (name === undefined) return by === 'component' || by === 'workload' ? by : 'host';
  const kinds = database
    .all<{ kind: string }>('SELECT DISTINCT kind FROM series WHERE name = ?', name)
    .map(({ kind }) => kind);
  const [isComponent, isWorkload] = [
    kinds.includes('component'),
    kinds.some((kind) => kind !== 'component' && kind !== 'host'),
  ];
  if (by === 'component' && isWorkload && !isComponent)
    throw new UsageError(`the store does not keep a workload's energy by component; use --by day with --name ${name}`);
  return by === 'component' || (by !== 'workload' && isComponent && !isWorkload) ? 'component' : 'workload';
}

export function select(database: Database, question: Question): Selection {
  const { name, repricing, calendar, since, until } = question;
  const scope = scopeOf(database, question);
  const range = rangeOf(database, scope, question);
  const inRange = `${EVERY_TIER} AND start >= ? AND start < ?`;
  const stored = database
    .all<{ currency: string }>(
      `SELECT currency FROM host_usage JOIN series ON id = series WHERE ${inRange} AND currency != '' GROUP BY currency ORDER BY max(start) DESC`,
      range.start,
      range.end,
    )
    .map(({ currency }) => currency);
  const { currency, warnings } = currencyOf(stored, repricing);
  if (since - range.start > 3600 || range.end - until > 3600)
    warnings.push(
      `older history of ${scope}s is kept by whole days in the exporter's time zone, so this report is from ${calendar.iso(range.start)} to ${calendar.iso(range.end)}`,
    );
  if (repricing && fillPrices(database, range, repricing, scope !== 'host'))
    warnings.push(
      "the price changes inside some stored hours or days; their energy is taken to be spread as the host's was, and evenly within an hour",
    );
  const [anyCost, cost] = repricing ? [NEW_COST, NEW_COST] : ['cost', 'iif(currency = ?, cost, NULL)'];
  return {
    scope,
    range,
    elapsedUntil: Math.min(range.end, Math.max(until, Math.ceil(Date.now() / 1000))),
    sums: `sum(energy_joules) AS energy_joules, sum(${cost}) AS cost, sum(carbon_grams) AS carbon_grams,
      sum(estimated_joules) AS estimated, sum(iif(${anyCost} IS NULL, energy_joules, 0)) AS joules_without_price,
      sum(${withoutCarbon(database)}) AS joules_without_carbon`,
    rows: `FROM ${scope}_usage AS used CROSS JOIN series ON id = series WHERE ${inRange}${name === undefined ? '' : ' AND name = ?'}`,
    values: [...(repricing ? [] : [currency]), range.start, range.end, ...(name === undefined ? [] : [name])],
    currency,
    warnings,
  };
}
