import { Option } from 'commander';
import { parseSettings, type Given } from '../../config/load.js';
import { JOULES_PER_KWH } from '../../monitor/cost.js';
import { openRates } from '../../monitor/rates/sources.js';
import { meanRate } from '../../monitor/rates/tariff.js';
import { historyCsv, historyJson, renderHistory, ROWS_SHOWN } from '../../outputs/terminal/history-table.js';
import { parseDuration } from '../../setting-types/types.js';
import { Calendar, type Unit } from '../../store/calendar.js';
import { openToRead, storePath } from '../../store/database.js';
import { streamReport } from '../../store/query.js';
import type { Repricing } from '../../store/reprice.js';
import { GROUPINGS, type Grouping } from '../../store/rows.js';
import { systemClock } from '../../system/clock.js';
import { Failure, UsageError } from '../../system/errors.js';
import { plainLog } from '../../system/log.js';
import type { Define } from '../define.js';
import { addSettings, formatOption } from '../options.js';
import { print, warn, write } from '../terminal.js';

interface Options {
  readonly since?: string;
  readonly until?: string;
  readonly by: Grouping;
  readonly name?: string;
  readonly format: string;
  readonly reprice?: boolean;
}

const WORDS = new Map<string, [Unit, back: number]>([
  ['today', ['day', 0]],
  ['yesterday', ['day', 1]],
  ['week', ['week', 0]],
  ['month', ['month', 0]],
  ['year', ['year', 0]],
]);

function momentOf(flag: string, typed: string, now: number, calendar: Calendar): number {
  const word = typed.trim().toLowerCase();
  const [period, ago] = [WORDS.get(word), word === 'all' ? now : parseDuration(word)];
  const moment = period
    ? calendar.periodOf(now, ...period).start
    : ago === undefined
      ? calendar.parse(typed.trim())
      : Math.max(0, now - ago);
  if (moment === undefined)
    throw new UsageError(
      `${flag}: expected a duration such as 7d, a date such as 2026-03-01, or one of ${[...WORDS.keys(), 'all'].join(', ')}, got "${typed}"`,
    );
  return moment;
}

/** A price that comes from a file or a variable is the exporter's. Only a flag asks for the past to be priced anew. */
async function repricingOf(given: Given, { reprice }: Options): Promise<Repricing | undefined> {
  const isFlag = (key: 'price-per-kwh' | 'tariff'): boolean => given.get(key)?.origin === `--${key}`;
  if (!reprice && !isFlag('price-per-kwh') && !isFlag('tariff')) return undefined;
  const settings = parseSettings(given);
  if (settings['price-per-kwh'] && 'url' in settings['price-per-kwh'])
    throw new UsageError("a supplier's past prices are not kept; give --price-per-kwh a number");
  const tariff = reprice || isFlag('tariff') ? settings.tariff : [];
  const own = { ...settings, tariff, 'carbon-intensity': undefined, 'price.fee': 0, 'price.tax-percent': 0 };
  const { price, pue } = await openRates(
    own,
    systemClock(() => false),
    plainLog('warn'),
  );
  if (!price)
    throw new UsageError(
      '--reprice needs a tariff or a price; give --config with the file that holds them, or --price-per-kwh',
    );
  return {
    currency: given.has('currency') ? settings.currency : undefined,
    priceIn({ start, end }) {
      const { mean, isSteady } = meanRate(price, start, end);
      return { perJoule: mean === undefined ? undefined : (mean * (pue.at(start) ?? 1)) / JOULES_PER_KWH, isSteady };
    },
  };
}

function whyEmpty({ by, name }: Options): string {
  if (by === 'run') return 'the store holds no such run; save one with "powerexp measure --store -- CMD"';
  return name === undefined
    ? 'the store holds nothing from that time; if the exporter has just started, wait a few seconds, and else try --since all'
    : `the store holds nothing named "${name}" from that time; "powerexp report --by workload" lists the names`;
}

export const define: Define = (command) => {
  command
    .option(
      '--since <WHEN>',
      'A duration, a date, today, yesterday, week, month, year or all (default: 7d; for runs, all)',
    )
    .option('--until <WHEN>', 'The same, for the end (default: now)')
    .addOption(new Option('--by <WHAT>', 'What a row is').choices(GROUPINGS).default('day'))
    .option('--name <NAME>', 'Only the workload, component or runs of this name')
    .option(
      '--reprice',
      'Price the range anew with the configured tariff; --price-per-kwh alone does so with one price',
    )
    .addOption(formatOption('table', 'json', 'csv'));
  const given = addSettings(command, 'store', (key) =>
    ['store', 'price-per-kwh', 'tariff', 'currency', 'pue'].includes(key),
  );
  command.action(async (options: Options) => {
    const { since, until, by, name, format } = options;
    const [calendar, now, asked] = [new Calendar(), Date.now() / 1000, await given()];
    const range = {
      since: momentOf('--since', since ?? (by === 'run' ? 'all' : '7d'), now, calendar),
      until: until === undefined ? now : momentOf('--until', until, now, calendar),
    };
    if (range.since >= range.until) throw new UsageError('--since must be before --until, which is now by default');
    const repricing = await repricingOf(asked, options);
    const { store = 'default' } = parseSettings(asked);
    const database = openToRead(store);
    if (storePath(store, true) !== storePath(store) && format === 'table')
      process.stderr.write(
        `powerexp: you have no store of your own, so this is the service's, ${storePath(store, true)}\n`,
      );
    // The rows are read as they are printed, and all from one state of the store.
    database.exec('BEGIN');
    const limit = format === 'table' && by === 'workload' ? ROWS_SHOWN + 1 : undefined;
    const report = streamReport(database, { ...range, by, name, calendar, limit, repricing });
    const isEmpty = report.total.energy_joules === null;
    if (format === 'json') for (const piece of historyJson(report)) await write(piece);
    else if (format === 'csv' && !isEmpty) for (const piece of historyCsv(report)) await write(piece);
    else if (!isEmpty) await print(renderHistory({ ...report, rows: [...report.rows] }));
    report.warnings.forEach(warn);
    if (isEmpty) throw new Failure(whyEmpty(options));
  });
};
