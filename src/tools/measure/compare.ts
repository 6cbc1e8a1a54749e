import * as z from 'zod/mini';
import { validate } from '../../config/issues.js';
import { Failure, UsageError } from '../../system/errors.js';
import { formatNumber, formatTable, withUnit } from '../../system/format.js';
import { printable } from '../../system/text.js';
import { parseJson, readUserFile, refuseNewerFormat } from '../../system/user-files.js';
import { dig } from '../../system/values.js';
import type { Verdict } from '../verdict.js';
import { byVariant, flawsOf, RESULT_FORMAT_VERSION, uncertaintyOf } from './result.js';
import { meanOf, SIGNIFICANCE, testDifference } from './statistics.js';

const RESULT_LIMIT = 64 * 2 ** 20;
const QUANTITIES = [
  ['energy_joules', 'Energy', 'J'],
  ['duration_seconds', 'Duration', 's'],
  ['mean_watts', 'Mean power', 'W'],
] as const;

const amount = z.number().check(z.nonnegative('expected a number that is not negative'));
/** Only what a comparison needs, so that files with more fields open too. */
const storedResult = z.object({
  estimated: z.boolean(),
  machine: z.object({ hostname: z.string(), cpu: z.string(), cpus: z.number() }),
  meters: z.object({ basis: z.array(z.string()), coverage: z.string() }),
  runs: z.array(
    z.object({
      parameters: z.record(z.string(), z.string()),
      counted: z.boolean(),
      exit_status: z.optional(z.number()),
      too_short: z.optional(z.boolean()),
      complete: z.optional(z.boolean()),
      energy_joules: amount,
      uncertainty_joules: z.optional(amount),
      enough_seconds: z.optional(amount),
      resolution_seconds: z.optional(amount),
      duration_seconds: amount,
      mean_watts: amount,
    }),
  ),
});
type StoredResult = z.output<typeof storedResult>;

export function parseResult(text: string, path: string): StoredResult {
  const data = parseJson(text, path);
  if (dig(data, 'format_version') === undefined || dig(data, 'runs') === undefined)
    throw new UsageError(`${path} is not a result; make one with "powerexp measure --json FILE -- CMD"`);
  refuseNewerFormat(data, RESULT_FORMAT_VERSION, path);
  return validate(storedResult, data, path);
}

export function loadResult(path: string): StoredResult {
  return parseResult(readUserFile(path, 'result', RESULT_LIMIT), path);
}

function differencesInSetup(before: StoredResult, after: StoredResult): string[] {
  const aspects: Record<string, (result: StoredResult) => string> = {
    machines: ({ machine }) => `${machine.hostname} (${machine.cpus} x ${machine.cpu})`,
    meters: ({ meters, estimated }) =>
      `${meters.basis.join('+')} (${meters.coverage}${estimated ? ', estimated' : ''})`,
  };
  return Object.entries(aspects).flatMap(([name, describe]) =>
    describe(before) === describe(after) ? [] : [`the ${name} differ: ${describe(before)} and ${describe(after)}`],
  );
}

function adviceOnLength({ runs }: StoredResult): string {
  const enough = Math.max(0, ...runs.map((run) => (run.too_short && run.enough_seconds) || 0));
  return enough > 0 ? `, with runs of ${enough} s or more` : '';
}

export function compareResults(before: StoredResult, after: StoredResult) {
  const [left, right] = [byVariant(before.runs), byVariant(after.runs)];
  const flaws = Object.entries({ first: before, second: after }).flatMap(([side, result]) =>
    flawsOf(result).map(
      (flaw) =>
        `a run of the ${side} result ${flaw.replace(/^(too|in)/, 'was $1')}, so there is no verdict; measure it again${adviceOnLength(result)}`,
    ),
  );
  const shared = [...left.keys()].filter((label) => right.has(label));
  if (shared.length === 0)
    throw flaws[0]
      ? new Failure(flaws.join('. Also, '))
      : new UsageError('the two results have no sweep value in common; measure both with the same --sweep');
  const rows = shared.flatMap((sweep) =>
    QUANTITIES.map(([quantity]) => {
      const [a = [], b = []] = [left, right].map((side) => side.get(sweep)?.map((run) => run[quantity]));
      const { mean, interval, p } = testDifference(a, b);
      const base = meanOf(a);
      const sides = [left.get(sweep) ?? [], right.get(sweep) ?? []];
      const divisor = (runs: StoredResult['runs']): number =>
        quantity === 'mean_watts' ? meanOf(runs.map((run) => run.duration_seconds)) : 1;
      const uncertainty =
        quantity === 'duration_seconds'
          ? 0
          : Math.hypot(...sides.map((runs) => uncertaintyOf(runs) / divisor(runs) || 0));
      return {
        sweep,
        quantity,
        before: base,
        after: meanOf(b),
        difference: mean,
        difference_ratio: base > 0 ? mean / base : null,
        interval,
        p_value: p,
        uncertainty,
        too_short: sides.flat().some((run) => run.too_short),
        significant: p === null || flaws.length > 0 ? null : p < SIGNIFICANCE && Math.abs(mean) > uncertainty,
      };
    }),
  );
  const unmatched = [...left.keys(), ...right.keys()]
    .filter((label) => !shared.includes(label))
    .map((label) => `"${label}" is in only one of the results`);
  const untested = rows.some(({ p_value }) => p_value === null)
    ? ['a significance test needs at least two runs on each side; measure with --runs 5 or more']
    : [];
  return {
    format_version: 1,
    estimated: before.estimated || after.estimated,
    is_sound: flaws.length === 0,
    rows,
    warnings: [...flaws, ...differencesInSetup(before, after), ...unmatched, ...untested],
  };
}

export type Comparison = ReturnType<typeof compareResults>;

/** A regression is energy that rose significantly, and by more than `percent` even with its uncertainty taken off. */
export function regressions({ rows, is_sound }: Comparison, percent: number): Verdict[] {
  return rows
    .filter(({ quantity }) => quantity === 'energy_joules')
    .map(({ before, difference, uncertainty, too_short, p_value: p, significant }) => {
      const excess = difference - (before * percent) / 100;
      if (!is_sound) return 'undecided';
      if (significant && excess > uncertainty) return 'fail';
      // Runs that are too short for their meter can hide a rise, so they pass only with the whole range.
      if (too_short) return excess + uncertainty <= 0 ? 'pass' : 'undecided';
      return excess <= 0 || (p !== null && p >= SIGNIFICANCE) ? 'pass' : 'undecided';
    });
}

export function renderComparison({ rows, estimated, warnings }: Comparison, asMarkdown: boolean): string {
  const signed = (value: number, text: string): string => (value > 0 ? `+${text}` : text);
  const cells = rows.map(
    ({ sweep, quantity, before, after, difference, uncertainty, difference_ratio: ratio, p_value: p, significant }) => {
      const [, name, unit = ''] = QUANTITIES.find(([key]) => key === quantity) ?? [];
      const verdict =
        significant === null
          ? 'not tested'
          : significant
            ? difference > 0
              ? 'higher'
              : 'lower'
            : 'no clear difference';
      const change = ratio === null ? '-' : signed(ratio, `${(ratio * 100).toFixed(1)}%`);
      return [
        `${sweep} ${name}`.trim(),
        withUnit(before, unit),
        withUnit(after, unit),
        `${signed(difference, withUnit(difference, unit))}${uncertainty > 0 ? ` ± ${formatNumber(uncertainty)}` : ''}`,
        change,
        p === null || significant === null ? '-' : withUnit(p, '', 1).trim(),
        verdict,
      ];
    },
  );
  const header = ['Quantity', 'Before', 'After', 'Difference', 'Change', 'p', 'Verdict'];
  const note = `A change counts only if p, by Welch's t-test, is below ${SIGNIFICANCE}${rows.some((row) => row.uncertainty > 0) ? ' and the difference is larger than the number after ±' : ''}.${estimated ? ' The energy is estimated, not measured.' : ''}`;
  if (!asMarkdown) return `${formatTable([header, ...cells])}\n\n${note}`;
  const escape = (text: string): string => printable(text).replace(/[\\|*_`<>[\]&]/g, '\\$&');
  const line = (row: string[]): string => `| ${row.map(escape).join(' | ')} |`;
  return [
    line(header),
    '| --- | ---: | ---: | ---: | ---: | ---: | --- |',
    ...cells.map(line),
    '',
    note,
    ...warnings.map((warning) => `\n> Warning: ${escape(warning)}`),
  ].join('\n');
}
