import { parseDuration } from '../settings/types.js';
import { UsageError } from '../system/errors.js';
import { formatPercent } from '../system/format.js';
import { parseDecimal } from '../system/text.js';
import { sum } from '../system/values.js';
import type { Verdict } from '../system/verdict.js';
import { matchesTask, type TraceReport } from './report.js';

export interface Assertion {
  readonly text: string;
  readonly task: string;
  readonly quantity: string;
  readonly cluster: string | undefined;
  readonly operator: string;
  readonly bound: number;
}

export function parseAssertion(text: string): Assertion {
  const [, task, quantity = '', cluster, operator = '', value = ''] =
    /^(.+):\s*(runtime|duty|residency\.([^<>\s]+))\s*([<>]=?)\s*(.+)$/.exec(text.trim()) ?? [];
  const ratio = value.endsWith('%') ? (parseDecimal(value.slice(0, -1)) ?? NaN) / 100 : (parseDecimal(value) ?? NaN);
  // A bare 30 is surely meant as a percentage, and as a ratio it would always pass.
  const bound =
    quantity === 'runtime'
      ? parseDuration(value)
      : ratio >= 0 && (ratio <= 1 || value.endsWith('%'))
        ? ratio
        : undefined;
  if (task === undefined || bound === undefined)
    throw new UsageError(
      `--assert: cannot read "${text}"; write TASK:runtime<5ms, TASK:duty<=30% or TASK:residency.CLUSTER>=90%`,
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
  const holds = Math.abs(value - bound) < 1e-12 ? operator.endsWith('=') : value < bound === operator.startsWith('<');
  return conclude(holds ? 'pass' : 'fail', shown);
}
