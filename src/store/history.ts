import type { Calendar } from './calendar.js';
import type { Database } from './database.js';
import { scaledRow, type Row } from './pending-rows.js';
import { SCOPES, TIERS, type Scope } from './schema.js';

const KEPT_SECONDS = { minute: 3 * 3600, hour: 14 * 86_400 };
/** One write rolls up only this many periods, so that it stays short after a long stop. The next write goes on. */
const PERIODS_AT_ONCE = 6;

/** An unknown cost stays unknown, and is not 0. */
const ADD_TO_ROW = `ON CONFLICT DO UPDATE SET
  observed_seconds = observed_seconds + excluded.observed_seconds,
  energy_joules = energy_joules + excluded.energy_joules,
  estimated_joules = estimated_joules + excluded.estimated_joules,
  joules_without_carbon = joules_without_carbon + excluded.joules_without_carbon,
  cost = coalesce(cost + excluded.cost, cost, excluded.cost),
  carbon_grams = coalesce(carbon_grams + excluded.carbon_grams, carbon_grams, excluded.carbon_grams)`;

/** A row's energy that has no carbon figure. A store of format 1 knows this only of whole rows. */
export const withoutCarbon = (database: Database): string =>
  `iif(carbon_grams IS NULL, energy_joules, ${database.version < 2 ? 0 : 'joules_without_carbon'})`;

function seriesOf(database: Database, { kind, name, currency }: Row): number {
  const [known] = database.all<{ id: number }>(
    'SELECT id FROM series WHERE kind = ? AND name = ? AND currency = ?',
    kind,
    name,
    currency,
  );
  return known?.id ?? database.run('INSERT INTO series (kind, name, currency) VALUES (?, ?, ?)', kind, name, currency);
}

function rollUp(database: Database, scope: Scope, from: 'minute' | 'hour', now: number, calendar: Calendar): void {
  const [table, to] = [`${scope}_usage`, from === 'minute' ? 'hour' : 'day'] as const;
  for (let count = 0; count < PERIODS_AT_ONCE; count++) {
    const [oldest] = database.all<{ start: number }>(
      `SELECT start FROM ${table} WHERE tier = ? ORDER BY start LIMIT 1`,
      TIERS[from],
    );
    if (!oldest) return;
    const { start, end } = calendar.periodOf(oldest.start, to);
    if (end > now - KEPT_SECONDS[from]) return;
    const within = `${table} WHERE tier = ${TIERS[from]} AND start < ?`;
    database.run(
      `INSERT INTO ${table}
        SELECT ?, ?, series, ?, sum(observed_seconds), sum(energy_joules), sum(estimated_joules), sum(cost), sum(carbon_grams),
          sum(${withoutCarbon(database)})
        FROM ${within} GROUP BY series ${ADD_TO_ROW}`,
      TIERS[to],
      start,
      end - start,
      end,
    );
    database.run(`DELETE FROM ${within}`, end);
  }
}

function addRow(database: Database, row: Row): void {
  const { scope, tier, start, seconds, observedSeconds, joules, estimatedJoules, cost, grams, joulesWithoutCarbon } =
    row;
  const amounts = [observedSeconds, joules, estimatedJoules, cost, grams, joulesWithoutCarbon];
  const sql = `INSERT INTO ${scope}_usage VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ${ADD_TO_ROW}`;
  database.run(sql, tier, start, seriesOf(database, row), seconds, ...amounts);
}

/** Takes a row's amounts out of the stored row that holds them now, which may be of a coarser tier. */
function takeBack(database: Database, row: Row, calendar: Calendar): void {
  const series = seriesOf(database, row);
  const where = `${row.scope}_usage WHERE tier = ? AND start = ? AND series = ?`;
  const isStored = ({ tier, start }: Row): boolean =>
    database.all(`SELECT 1 FROM ${where}`, tier, start, series).length > 0;
  const inPeriod = (unit: 'hour' | 'day'): Row => {
    const { start, end } = calendar.periodOf(row.start, unit);
    return TIERS[unit] > row.tier ? { ...row, tier: TIERS[unit], start, seconds: end - start } : row;
  };
  const holder = isStored(row) ? row : ([inPeriod('hour'), inPeriod('day')].find(isStored) ?? row);
  addRow(database, scaledRow(holder, -1));
  database.run(
    `DELETE FROM ${where} AND abs(energy_joules) < 1e-3 AND abs(observed_seconds) < 1e-3`,
    holder.tier,
    holder.start,
    series,
  );
}

export interface Write {
  readonly rows: readonly Row[];
  /** Rows that were written earlier under a wrong date. */
  readonly misdated?: readonly Row[];
  /** The time by which rows age. Without it none does. */
  readonly now?: number;
}

/** Adds the rows and rolls old ones up, in one transaction. */
export function writeHistory(database: Database, { rows, misdated = [], now }: Write, calendar: Calendar): void {
  database.transaction('write', () => {
    for (const row of misdated) takeBack(database, row, calendar);
    for (const row of rows) addRow(database, row);
    if (now === undefined) return;
    for (const scope of SCOPES) {
      rollUp(database, scope, 'minute', now, calendar);
      // The host keeps its hours, so that a reader in another time zone gets local days too.
      if (scope !== 'host') rollUp(database, scope, 'hour', now, calendar);
    }
  });
}

/** The end of the latest row, if there is any. */
export function latestTime(database: Database): number | undefined {
  const ends = Object.values(TIERS).flatMap((tier) =>
    database.all<{ end: number }>(
      'SELECT start + seconds AS end FROM host_usage WHERE tier = ? ORDER BY start DESC LIMIT 1',
      tier,
    ),
  );
  return ends.length > 0 ? Math.max(...ends.map(({ end }) => end)) : undefined;
}
