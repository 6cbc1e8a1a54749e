import { Option } from 'commander';
import { parseSettings } from '../../config/load.js';
import { historyCsv, renderHistory } from '../../outputs/terminal/history-table.js';
import { parseDuration } from '../../setting-types/types.js';
import { Calendar, type Unit } from '../../store/calendar.js';
import { openToRead } from '../../store/database.js';
import { reportOn } from '../../store/query.js';
import { GROUPINGS, type Grouping } from '../../store/rows.js';
import { Failure, UsageError } from '../../system/errors.js';
import type { Define } from '../define.js';
import { addSettings, formatOption } from '../options.js';
import { print, printJson, warn, write } from '../terminal.js';

interface Options {
  readonly since?: string;
  readonly until?: string;
  readonly by: Grouping;
  readonly name?: string;
  readonly format: string;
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

export const define: Define = (command) => {
  command
    .option(
      '--since <WHEN>',
      'A duration, a date, today, yesterday, week, month, year or all (default: 7d; for runs, all)',
    )
    .option('--until <WHEN>', 'The same, for the end (default: now)')
    .addOption(new Option('--by <WHAT>', 'What a row is').choices(GROUPINGS).default('day'))
    .option('--name <NAME>', 'Only the runs or workloads of this name')
    .addOption(formatOption('table', 'json', 'csv'));
  const given = addSettings(command, 'store', () => true);
  command.action(async ({ since, until, by, name, format }: Options) => {
    const [calendar, now] = [new Calendar(), Date.now() / 1000];
    const range = {
      since: momentOf('--since', since ?? (by === 'run' ? 'all' : '7d'), now, calendar),
      until: until === undefined ? now : momentOf('--until', until, now, calendar),
    };
    if (range.since >= range.until) throw new UsageError('--since must be before --until, which is now by default');
    const report = reportOn(openToRead(parseSettings(await given()).store ?? 'default'), {
      ...range,
      by,
      name,
      calendar,
    });
    const isEmpty = report.total.energy_joules === null;
    if (format === 'json') await printJson(report);
    else if (!isEmpty) await (format === 'csv' ? write(historyCsv(report)) : print(renderHistory(report)));
    report.warnings.forEach(warn);
    if (isEmpty)
      throw new Failure(
        by === 'run'
          ? 'the store holds no such run; save one with "powerexp measure --store -- CMD"'
          : 'the store holds nothing from that time; try --since all',
      );
  });
};
