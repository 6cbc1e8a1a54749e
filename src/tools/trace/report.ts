import type { EnergyModel } from '../../readers/energy-model/model.js';
import { Failure, UsageError } from '../../system/errors.js';
import { addTo, sum } from '../../system/values.js';
import { Analysis, FOLDED_PID, type AnalysisOptions, type Cpu } from './analysis.js';
import { energyOf, type TraceEnergy } from './energy.js';
import { IDLE_PID, type Cluster } from './events.js';
import { optimumOf } from './optimum.js';
import { TraceParser } from './parse.js';
import { hasCapacities } from './placement.js';
import { Reorder } from './reorder.js';
import type { Residency, Task } from './task.js';

export interface ReportOptions extends AnalysisOptions {
  /** Names or PIDs. None means every task. */
  readonly tasks: readonly string[];
  readonly clusters: readonly Cluster[];
  /** The share of each CPU that the optimal placement leaves free. */
  readonly capacityMargin?: number;
}

const TOP_WAKERS = 20;
/** Nanoseconds are the finest that a trace has; the rest is rounding in the subtraction of large times. */
const seconds = (value: number): number => Math.round(value * 1e9) / 1e9;

export function matchesTask({ pid, names }: { pid: number; names: readonly string[] }, wanted: string): boolean {
  // The kernel keeps 15 characters of a name.
  return String(pid) === wanted || names.includes(wanted) || names.includes(wanted.slice(0, 15));
}

function clustersOf(
  parser: TraceParser,
  cpuIds: number[],
  given: readonly Cluster[],
  model: EnergyModel | undefined,
): Cluster[] {
  const recorded = [...parser.clusters].map(([name, cpus]) => ({ name, cpus }));
  const known = model?.clusters ?? (given.length > 0 ? given : recorded);
  const rest = cpuIds.filter((id) => !known.some(({ cpus }) => cpus.includes(id)));
  return [...known, ...(rest.length > 0 ? [{ name: known.length > 0 ? 'rest' : 'all', cpus: rest }] : [])];
}

function total(task: Task, amount: (residency: Residency) => number, cpus?: readonly number[]): number {
  return sum([...task.byCpu].map(([cpu, residency]) => (!cpus || cpus.includes(cpu) ? amount(residency) : 0)));
}

const runTime = (residency: Residency): number => residency.seconds;

function taskRow(
  task: Task,
  duration: number,
  clusters: readonly Cluster[],
  energy: TraceEnergy | undefined,
  hasWakeups: boolean,
) {
  const byCluster = (amount: (residency: Residency) => number): Record<string, number> =>
    Object.fromEntries(clusters.map(({ name, cpus }) => [name, total(task, amount, cpus)]));
  const period = task.period();
  return {
    pid: task.pid,
    name: task.pid === FOLDED_PID ? '<further tasks>' : task.name,
    names: task.names,
    runtime_seconds: seconds(total(task, runTime)),
    duty_cycle: total(task, runTime) / duration,
    period_seconds: period === undefined ? null : seconds(period),
    wakeups: hasWakeups ? task.wakeups : task.activations,
    migrations: task.migrations,
    broken_slices: task.brokenSlices,
    last_cpu: task.lastCpu ?? null,
    cpu_seconds: Object.fromEntries(
      [...task.byCpu].filter(([, entry]) => entry.seconds > 0).map(([cpu, entry]) => [cpu, seconds(entry.seconds)]),
    ),
    cluster_seconds: byCluster((residency) => seconds(residency.seconds)),
    energy: energy ? total(task, energy.of) : null,
    cluster_energy: energy ? byCluster(energy.of) : null,
  };
}

/** Of one CPU or of several. Residencies are means over the CPUs. */
function usageOf(cpus: readonly (Cpu | undefined)[], duration: number) {
  const mean = (table: (cpu: Cpu) => Map<number, number>): Record<string, number> => {
    const totals = new Map<number, number>();
    for (const cpu of cpus) for (const [key, value] of cpu ? table(cpu) : []) addTo(totals, key, value / cpus.length);
    return Object.fromEntries([...totals].map(([key, value]) => [key, seconds(value)]));
  };
  const busy = sum(cpus.map((cpu) => cpu?.busySeconds ?? 0));
  return {
    busy_seconds: seconds(busy),
    busy_ratio: busy / (duration * cpus.length),
    idle_exits: sum(cpus.map((cpu) => cpu?.idleExits ?? 0)),
    frequency_seconds: mean((cpu) => cpu.byFrequency),
    idle_state_seconds: mean((cpu) => cpu.byIdleState),
  };
}

function topWakers({ wakers, tasks }: Analysis, chosen: ReadonlySet<Task>) {
  const pairs = [...wakers].flatMap(([pid, woken]) =>
    [...woken].filter(([task]) => chosen.has(task)).map(([task, count]) => ({ pid, task, count })),
  );
  return pairs
    .sort((a, b) => b.count - a.count)
    .slice(0, TOP_WAKERS)
    .map(({ pid, task, count }) => ({
      pid,
      name: pid === IDLE_PID ? '<interrupt>' : (tasks.get(pid)?.name ?? '<unknown>'),
      woken_pid: task.pid,
      woken_name: task.name,
      wakeups: count,
    }));
}

function summarise(analysis: Analysis, parser: TraceParser, outOfOrder: number, options: ReportOptions) {
  const [start, end] = [options.window[0], Math.min(options.window[1], analysis.length)];
  const duration = end - start;
  if (!(duration > 0))
    throw new UsageError(
      `the trace is ${seconds(analysis.length)} s long, so there is nothing to report${start > 0 ? ' in this --window' : ''}`,
    );
  const cpuIds = Array.from({ length: Math.max(parser.cpuCount, analysis.cpus.length) }, (_, id) => id);
  const clusters = clustersOf(parser, cpuIds, options.clusters, options.model);
  const energy = energyOf(analysis, options.model);
  const all = [...analysis.tasks.values()].filter(({ pid }) => pid !== IDLE_PID);
  const isAsked = (task: Task): boolean => options.tasks.some((wanted) => matchesTask(task, wanted));
  const chosen = all.filter(
    options.tasks.length > 0 ? isAsked : (task) => task.wakeups > 0 || total(task, runTime) > 0,
  );
  const onCpus = (tasks: Task[], amount: (residency: Residency) => number, cpus?: readonly number[]): number =>
    sum(tasks.map((task) => total(task, amount, cpus)));
  const tasksEnergy = energy ? onCpus(all, energy.of) : 0;
  const hasWakeups = parser.counts.has('sched_wakeup');
  return {
    format_version: 1,
    duration_seconds: seconds(duration),
    window_seconds: [start, seconds(end)],
    start_timestamp_seconds: analysis.origin ?? 0,
    energy: energy
      ? {
          source: energy.source,
          unit: energy.unit,
          estimated: energy.estimated,
          total: energy.total,
          tasks: tasksEnergy,
          idle: Math.max(0, energy.total - tasksEnergy),
          unmodelled: energy.unmodelled,
        }
      : null,
    optimum:
      options.model && hasCapacities(options.model)
        ? optimumOf(analysis, options.model, duration, options.capacityMargin ?? 0)
        : null,
    tasks: chosen
      .map((task) => taskRow(task, duration, clusters, energy, hasWakeups))
      .sort((a, b) => b.runtime_seconds - a.runtime_seconds),
    cpus: cpuIds.map((cpu) => ({ cpu, ...usageOf([analysis.cpus[cpu]], duration) })),
    clusters: clusters.map(({ name, cpus }) => ({
      name,
      cpus,
      ...usageOf(
        cpus.map((cpu) => analysis.cpus[cpu]),
        duration,
      ),
      selected_busy_ratio: options.tasks.length > 0 ? onCpus(chosen, runTime, cpus) / (duration * cpus.length) : null,
      energy: energy ? (energy.ofCluster(name) ?? onCpus(all, energy.of, cpus)) : null,
    })),
    wakers: topWakers(analysis, new Set(chosen)),
    input: {
      lines: parser.lines,
      events: Object.fromEntries(parser.counts),
      unreadable_lines: parser.unreadable,
      first_unreadable_lines: parser.unreadableExamples,
      out_of_order_events: outOfOrder,
      lost_events: parser.lost,
      broken_slices: analysis.brokenSlices,
    },
  };
}

export type TraceReport = ReturnType<typeof summarise>;

export async function reportTrace(
  batches: AsyncIterable<readonly string[]> | Iterable<readonly string[]>,
  options: ReportOptions,
): Promise<TraceReport> {
  const parser = new TraceParser();
  const analysis = new Analysis(options);
  const reorder = new Reorder((event) => analysis.take(event));
  for await (const lines of batches) {
    for (const line of lines) {
      const event = parser.parse(line);
      if (event) reorder.push(event);
    }
  }
  reorder.release();
  analysis.finish();
  if (analysis.origin === undefined)
    throw new Failure(
      `none of the ${parser.lines} lines is a scheduler, idle or frequency event; record a trace with "powerexp trace record"`,
    );
  return summarise(analysis, parser, reorder.outOfOrder, options);
}
