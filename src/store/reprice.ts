import { sum } from '../system/values.js';
import type { Period } from './calendar.js';
import type { Database } from './database.js';
import { EVERY_TIER } from './schema.js';

/** Prices a past range anew. */
export interface Repricing {
  /** Without one, the currency is that of the stored costs. */
  readonly currency: string | undefined;
  /** The mean price of a joule in a period, or undefined if some of it has none; and whether that price held throughout. */
  priceIn(period: Period): { readonly perJoule: number | undefined; readonly isSteady: boolean };
}

interface Slot {
  readonly tier: number;
  readonly start: number;
  readonly seconds: number;
}

/** A row's cost at the new prices, once `fillPrices` has run. */
export const NEW_COST =
  'energy_joules * (SELECT per_joule FROM temp.prices WHERE prices.tier = used.tier AND prices.start = used.start)';

/**
 * Puts the price of each stored period in a temporary table, which is no part of the store. A day is priced by when
 * the host used its energy, since only the host keeps its hours. Returns whether the price changed inside any row.
 */
export function fillPrices(
  database: Database,
  { start, end }: Period,
  repricing: Repricing,
  needsDays: boolean,
): boolean {
  const inRange = `${EVERY_TIER} AND start >= ? AND start < ? GROUP BY tier, start ORDER BY start`;
  const hostRows = database
    .all<Slot & { joules: number }>(
      `SELECT tier, start, seconds, sum(energy_joules) AS joules FROM host_usage WHERE ${inRange}`,
      start,
      end,
    )
    .map((row) => ({ ...row, ...repricing.priceIn({ start: row.start, end: row.start + row.seconds }) }));
  const days = needsDays
    ? database.all<Slot>(`SELECT tier, start, seconds FROM component_usage WHERE tier = 2 AND ${inRange}`, start, end)
    : [];
  const dayRows = days.map((day) => {
    const hours = hostRows.filter((row) => row.start >= day.start && row.start < day.start + day.seconds);
    const joules = sum(hours.map((row) => row.joules));
    const cost = sum(hours.map((row) => row.joules * (row.perJoule ?? NaN)));
    return {
      ...day,
      perJoule: cost / joules,
      isSteady: hours.every(({ perJoule }) => perJoule === hours[0]?.perJoule),
    };
  });
  database.exec(
    'DROP TABLE IF EXISTS temp.prices; CREATE TEMP TABLE prices (tier INTEGER, start INTEGER, per_joule REAL, PRIMARY KEY (tier, start))',
  );
  const rows = [...hostRows, ...dayRows];
  for (const { tier, start: at, perJoule = NaN } of rows)
    database.run(
      'INSERT OR IGNORE INTO temp.prices VALUES (?, ?, ?)',
      tier,
      at,
      Number.isFinite(perJoule) ? perJoule : null,
    );
  return rows.some(({ isSteady }) => !isSteady);
}
