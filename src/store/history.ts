import { Calendar } from './calendar.js';
import type { Database } from './database.js';
import type { MinuteRow } from './minutes.js';
import { SCOPES, TIERS, type Scope } from './schema.js';

const KEPT_SECONDS = { minute: 3 * 3600, hour: 14 * 86_400 };
/** So that one write stays short after a long stop. The next goes on. */
const PERIODS_AT_ONCE = 6;

/** An unknown cost stays unknown, and is not 0. */
const ADD_TO_ROW = `ON CONFLICT DO UPDATE SET
  observed_seconds = observed_seconds + excluded.observed_seconds,
  energy_joules = energy_joules + excluded.energy_joules,
  estimated_joules = estimated_joules + excluded.estimated_joules,
  cost = coalesce(cost + excluded.cost, cost, excluded.cost),
  carbon_grams = coalesce(carbon_grams + excluded.carbon_grams, carbon_grams, excluded.carbon_grams)`;

function seriesOf(database: Database, { kind, name, currency }: MinuteRow): number {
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
        SELECT ?, ?, series, ?, sum(observed_seconds), sum(energy_joules), sum(estimated_joules), sum(cost), sum(carbon_grams)
        FROM ${within} GROUP BY series ${ADD_TO_ROW}`,
      TIERS[to],
      start,
      end - start,
      end,
    );
    database.run(`DELETE FROM ${within}`, end);
  }
}

/** Adds the minutes and rolls old rows up, in one transaction. */
export function writeHistory(
  database: Database,
  rows: Iterable<MinuteRow>,
  now: number,
  calendar = new Calendar(),
): void {
  database.transaction('write', () => {
    for (const row of rows) {
      const { scope, start, observedSeconds, joules, estimatedJoules, cost, grams } = row;
      database.run(
        `INSERT INTO ${scope}_usage VALUES (${TIERS.minute}, ?, ?, 60, ?, ?, ?, ?, ?) ${ADD_TO_ROW}`,
        start,
        seriesOf(database, row),
        observedSeconds,
        joules,
        estimatedJoules,
        cost,
        grams,
      );
    }
    for (const scope of SCOPES) {
      rollUp(database, scope, 'minute', now, calendar);
      // The host keeps its hours, so that a reader in another time zone gets local days too.
      if (scope !== 'host') rollUp(database, scope, 'hour', now, calendar);
    }
  });
}
