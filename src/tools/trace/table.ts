import { formatNumber, formatPercent, formatTable, withUnit } from '../../system/format.js';
import { sum } from '../../system/values.js';
import type { TraceReport } from './report.js';

const milliseconds = (seconds: number | null): string => (seconds === null ? '-' : `${(seconds * 1000).toFixed(3)} ms`);
const megahertz = (kilohertz: string | number): string => `${Number(kilohertz) / 1000} MHz`;

/** The largest shares of a table of seconds. */
function shares(table: Readonly<Record<string, number>>, whole: number, label: (key: string) => string): string {
  const entries = Object.entries(table)
    .filter(([, seconds]) => seconds > 0)
    .sort((a, b) => b[1] - a[1]);
  return [
    ...entries.slice(0, 3).map(([key, seconds]) => `${label(key)} ${Math.round((100 * seconds) / whole)}%`),
    ...(entries.length > 3 ? ['...'] : []),
  ].join(', ');
}

/** A table without the columns that are empty throughout. */
function section(header: string[], rows: string[][]): string[] {
  const isUsed = (_: string, column: number): boolean => rows.some((row) => row[column]);
  return rows.length > 0 ? [formatTable([header, ...rows].map((row) => row.filter(isUsed)))] : [];
}

export function warningsOf({ input, energy }: TraceReport): string[] {
  return [
    ...(input.unreadable_lines > 0
      ? [
          `${input.unreadable_lines} of ${input.lines} lines could not be read, the first being line ${input.first_unreadable_lines[0]}`,
        ]
      : []),
    ...(input.lost_events > 0
      ? [`${input.lost_events} events were lost while recording; record with a larger --buffer-size`]
      : []),
    ...(input.broken_slices > 0
      ? [`${input.broken_slices} task switches are missing from the trace; the slices that they bound are left out`]
      : []),
    ...(energy?.unmodelled ?? []).map(
      ({ cluster, kilohertz, cpu_seconds }) =>
        `${cluster} ran for ${milliseconds(cpu_seconds)} ${kilohertz === null ? 'before its frequency was known' : `at ${megahertz(kilohertz)}, which the model does not list`}; that time has no energy`,
    ),
  ];
}

export function renderTraceTable(report: TraceReport, top: number): string {
  const { duration_seconds: duration, energy, tasks, clusters } = report;
  const unit = energy?.unit === 'joules' ? 'J' : 'units';
  const amount = (value: number | null): string => (value === null ? '' : withUnit(value, unit));
  const usage = (entry: TraceReport['cpus'][number] | TraceReport['clusters'][number]): string[] => [
    formatPercent(entry.busy_ratio),
    shares(entry.frequency_seconds, duration, megahertz),
    shares(entry.idle_state_seconds, duration, (state) => `state ${state}`),
  ];
  const origin =
    energy?.source === 'model'
      ? 'from the energy model'
      : `${energy?.estimated ? 'estimated' : 'measured'} while recording`;
  const energyLine = energy
    ? `Energy ${amount(energy.total)}, ${origin}: tasks ${amount(energy.tasks)}, idle ${amount(energy.idle)}.${unit === 'J' ? '' : ' The units are abstract, not joules.'}`
    : 'No energy: the trace has no power readings. Give --energy-model FILE.';
  const { optimum } = report;
  const optimumLine = !optimum
    ? ''
    : optimum.ratio === null
      ? `\nNo optimal placement: ${optimum.reason}.`
      : `\nBy the model that is ${optimum.ratio.toFixed(2)} times the best placement, at a capacity margin of ${formatPercent(optimum.capacity_margin)}.`;
  const taskRows = tasks
    .slice(0, top)
    .map((task) => [
      String(task.pid),
      task.name,
      milliseconds(task.runtime_seconds),
      formatPercent(task.duty_cycle),
      milliseconds(task.period_seconds),
      String(task.wakeups),
      String(task.migrations),
      amount(task.energy),
      clusters.length > 1 ? shares(task.cluster_seconds, task.runtime_seconds, String) : '',
      shares(task.cpu_seconds, task.runtime_seconds, (cpu) => `cpu${cpu}`),
    ]);
  return [
    `${formatNumber(duration)} s, ${report.cpus.length} CPUs, ${sum(Object.values(report.input.events))} events\n${energyLine + optimumLine}`,
    ...section(
      ['PID', 'TASK', 'RUN TIME', 'DUTY', 'PERIOD', 'WAKE-UPS', 'MIGRATIONS', 'ENERGY', 'CLUSTERS', 'CPUS'],
      taskRows,
    ).map((text) => (tasks.length > top ? `${text}\n(${tasks.length - top} more; see --top)` : text)),
    ...section(
      ['CLUSTER', 'CPUS', 'ENERGY', 'BUSY WITH --task', 'BUSY', 'FREQUENCY', 'IDLE'],
      clusters.map((cluster) => [
        cluster.name,
        cluster.cpus.length > 8 ? `${cluster.cpus.length} CPUs` : cluster.cpus.join(','),
        amount(cluster.energy),
        cluster.selected_busy_ratio === null ? '' : formatPercent(cluster.selected_busy_ratio),
        ...usage(cluster),
      ]),
    ),
    ...section(
      ['CPU', 'BUSY', 'FREQUENCY', 'IDLE'],
      report.cpus.map((cpu) => [String(cpu.cpu), ...usage(cpu)]),
    ),
    ...section(
      ['WAKER', 'WOKE', 'TIMES'],
      report.wakers
        .slice(0, 10)
        .map((pair) => [`${pair.name} (${pair.pid})`, `${pair.woken_name} (${pair.woken_pid})`, String(pair.wakeups)]),
    ),
  ].join('\n\n');
}
