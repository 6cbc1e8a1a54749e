import { parseDuration } from '../../setting-types/types.js';
import { UsageError } from '../../system/errors.js';
import { formatPercent } from '../../system/format.js';
import { parseTyped } from '../../system/numbers.js';
import { scaled, sum } from '../../system/values.js';
import type { Verdict } from '../verdict.js';
import { matchesTask, type TraceReport } from './report.js';

export interface Assertion {
  readonly text: string;
  readonly task: string | undefined;
  readonly quantity: string;
  readonly cluster: string | undefined;
  readonly operator: string;
  readonly bound: number;
}

/** `energy/optimum<=1.2` or `<=120%`, which is of the whole trace and names no task. */
function parseOptimum(text: string): Assertion | undefined {
  const [, operator, value = '', percent] = /^energy\s*\/\s*optimum\s*([<>]=?)\s*([^%]+)(%)?$/i.exec(text.trim()) ?? [];
  const bound = scaled(parseTyped(value), percent ? 100 : 1);
  return operator && bound !== undefined
    ? { text, task: undefined, quantity: 'optimum', cluster: undefined, operator, bound }
    : undefined;
}

const holds = (value: number, { operator, bound }: Pick<Assertion, 'operator' | 'bound'>): boolean =>
  Math.abs(value - bound) < 1e-12 ? operator.endsWith('=') : value < bound === operator.startsWith('<');

export function parseAssertion(text: string): Assertion {
  const optimum = parseOptimum(text);
  if (optimum) return optimum;
  const [, task, quantity = '', cluster, operator = '', value = ''] =
    /^(.+):\s*(runtime|duty|residency\.([^<>\s]+))\s*([<>]=?)\s*(.+)$/.exec(text.trim()) ?? [];
  const ratio = value.endsWith('%') ? (parseTyped(value.slice(0, -1)) ?? NaN) / 100 : (parseTyped(value) ?? NaN);
  // A bare 30 is surely meant as a percentage, and as a ratio it would always pass.
  const bound =
    quantity === 'runtime'
      ? parseDuration(value)
      : ratio >= 0 && (ratio <= 1 || value.endsWith('%'))
        ? ratio
        : undefined;
  if (task === undefined || bound === undefined)
    throw new UsageError(
      `--assert: cannot read "${text}"; write TASK:runtime<5ms, TASK:duty<=30%, TASK:residency.CLUSTER>=90% or energy/optimum<=1.2`,
    );
  return { text, task, quantity, cluster, operator, bound };
}

/** Tasks of one name are taken together. A trace with holes, or without the task, decides nothing. */
export function checkAssertion(
  { text, task, quantity, cluster, operator, bound }: Assertion,
  report: TraceReport,
): { verdict: Verdict; line: string } {
  const names = report.clusters.map(({ name }) => name);
  if (cluster !== undefined && !names.includes(cluster))
    throw new UsageError(
      `--assert: there is no cluster "${cluster}", only ${names.join(', ')}; define it with --cluster`,
    );
  const conclude = (verdict: Verdict, why: string): { verdict: Verdict; line: string } => ({
    verdict,
    line: `${verdict.toUpperCase()}: ${text} (${why})`,
  });
  if (task === undefined) {
    const { ratio = null, reason = 'there is no energy model with capacities' } = report.optimum ?? {};
    if (ratio === null || report.input.lost_events > 0) return conclude('undecided', reason ?? 'events are missing');
    return conclude(holds(ratio, { operator, bound }) ? 'pass' : 'fail', ratio.toFixed(3));
  }
  const tasks = report.tasks.filter((candidate) => matchesTask(candidate, task));
  const runtime = sum(tasks.map((entry) => entry.runtime_seconds));
  if (tasks.length === 0 || (cluster !== undefined && runtime === 0))
    return conclude('undecided', 'the task did not run');
  const value =
    cluster !== undefined
      ? sum(tasks.map((entry) => entry.cluster_seconds[cluster] ?? 0)) / runtime
      : quantity === 'duty'
        ? runtime / report.duration_seconds
        : runtime;
  const shown = quantity === 'runtime' ? `${value.toFixed(6)} s` : formatPercent(value);
  if (report.input.lost_events > 0 || tasks.some((entry) => entry.broken_slices > 0))
    return conclude('undecided', `${shown}, but events are missing`);
  return conclude(holds(value, { operator, bound }) ? 'pass' : 'fail', shown);
}
