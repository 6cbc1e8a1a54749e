import { sum } from '../system/values.js';
import type { Database } from './database.js';
import type { Amounts, HistoryReport, ReportRow } from './rows.js';
import { currencyOf, knownSum, type Question } from './selection.js';

type StoredRun = Required<
  Pick<ReportRow, 'id' | 'name' | 'git_commit' | 'machine' | 'duration_seconds' | 'flaw' | 'cost' | 'carbon_grams'>
> & {
  readonly time: number;
  readonly energy_joules: number;
  readonly currency: string | null;
  readonly estimated: number;
};

function amountsOfRuns(runs: readonly StoredRun[], currency: string | null): Amounts {
  const joulesWithout = (key: 'cost' | 'carbon_grams'): number =>
    sum(runs.map((run) => (run[key] === null ? run.energy_joules : 0)));
  return {
    energy_joules: knownSum(runs.map((run) => run.energy_joules)),
    cost: knownSum(runs.map((run) => (run.currency === currency ? run.cost : null))),
    carbon_grams: knownSum(runs.map((run) => run.carbon_grams)),
    estimated: runs.some((run) => run.estimated > 0),
    joules_without_price: joulesWithout('cost'),
    joules_without_carbon: joulesWithout('carbon_grams'),
  };
}

/** The measured runs, oldest first. */
export function reportOnRuns(
  database: Database,
  { since, until, name, limit, calendar, repricing }: Question,
): HistoryReport {
  const stored = database
    .all<StoredRun>(
      `SELECT id, time, name, git_commit, machine, energy_joules, duration_seconds, cost, currency, carbon_grams, estimated, flaw
        FROM runs WHERE time >= ? AND time <= ? AND name = coalesce(?, name) ORDER BY id DESC LIMIT ?`,
      since,
      until,
      name ?? null,
      limit ?? -1,
    )
    .reverse();
  const currencies = new Set(stored.toReversed().flatMap((run) => run.currency ?? []));
  const { currency, warnings } = currencyOf([...currencies], repricing);
  const runs = stored.map((run) => {
    if (!repricing) return run;
    const { perJoule } = repricing.priceIn({ start: run.time - run.duration_seconds, end: run.time });
    return { ...run, currency, cost: perJoule === undefined ? null : perJoule * run.energy_joules };
  });
  return {
    format_version: 1,
    by: 'run',
    from: calendar.iso(Math.max(0, since)),
    until: calendar.iso(until),
    currency,
    rows: runs.map((run) => {
      const { id, git_commit, machine, duration_seconds, flaw } = run;
      return {
        id,
        name: run.name,
        start: calendar.iso(run.time),
        git_commit,
        machine,
        duration_seconds,
        flaw,
        ...amountsOfRuns([run], currency),
      };
    }),
    total: amountsOfRuns(runs, currency),
    warnings,
  };
}
