import { existsSync } from 'node:fs';
import { sumTimes, utilisation } from '../../platform/cpu-times.js';
import { platformAt } from '../../platform/index.js';
import type { CpuTimes } from '../../platform/platform.js';
import { parseCpuLines } from '../../platform/procfs/cpu.js';
import { monotonicSeconds } from '../../system/clock.js';
import { HeldFile, listDirectory, parseInteger, readAttribute } from '../../system/files.js';
import { getOrCreate, sum } from '../../system/values.js';
import { absent, present, type CreateReader } from '../reader.js';
import { series, type Reading, type Series } from '../reading.js';

/** A figure made from one file for each CPU. */
interface Summary {
  readonly series: Series;
  readonly files: HeldFile[];
  readonly combine: (values: number[]) => number;
  /** The latest figure of a count that seldom moves, and when it was read. */
  last?: { readonly at: number; readonly value: number };
}

interface Group {
  readonly series: Series;
  readonly cpus: number[];
  last?: CpuTimes;
  busyShare?: number;
}

/** With fewer ticks than this the ratio would be mostly rounding. */
const SHORTEST_WINDOW_SECONDS = 0.1;
/** Throttling is rare, and its counts take a file for each core, so they are read once in this many intervals. */
const THROTTLE_INTERVALS = 12;
/** Favoured cores of one design differ by a few percent in capacity; big and little differ by far more. */
const CAPACITY_STEP = 128;

/** A package, split further only where its cores are of different designs. */
export function groupCpus(root: string, cpus: number[]): Map<string, number[]> {
  const capacityOf = (cpu: number): number =>
    Math.round(Number(readAttribute(`${root}/cpu${cpu}/cpu_capacity`) ?? 0) / CAPACITY_STEP);
  const capacities = new Map(cpus.map((cpu) => [cpu, capacityOf(cpu)]));
  const classes = [...new Set(capacities.values())].sort((a, b) => a - b);
  const groups = new Map<string, number[]>();
  for (const [cpu, capacity] of capacities) {
    const socket = Math.max(0, parseInteger(readAttribute(`${root}/cpu${cpu}/topology/physical_package_id`)) ?? 0);
    getOrCreate(
      groups,
      `package-${socket}${classes.length > 1 ? `-cluster-${classes.indexOf(capacity)}` : ''}`,
      () => [],
    ).push(cpu);
  }
  return groups;
}

function summariesOf(root: string, device: string, cpus: number[]): Summary[] {
  const held = (file: string, among = cpus): HeldFile[] =>
    among
      .map((cpu) => `${root}/cpu${cpu}/${file}`)
      .filter(existsSync)
      .map((path) => new HeldFile(path));
  const idle = `${root}/cpu${cpus[0]}/cpuidle`;
  // Threads of one core share its count, and all CPUs share the package's.
  const oneForEachCore = [
    ...new Map(cpus.map((cpu) => [readAttribute(`${root}/cpu${cpu}/topology/core_id`) ?? cpu, cpu])).values(),
  ];
  const summaries: Summary[] = [
    {
      series: series('cpuFrequency', { device }),
      files: held('cpufreq/scaling_cur_freq'),
      combine: (values) => (sum(values) / values.length) * 1000,
    },
    {
      series: series('cpuThrottles', { device, scope: 'core' }),
      files: held('thermal_throttle/core_throttle_count', oneForEachCore),
      combine: sum,
    },
    {
      series: series('cpuThrottles', { device, scope: 'package' }),
      files: held('thermal_throttle/package_throttle_count').slice(0, 1),
      combine: sum,
    },
    ...listDirectory(idle)
      .filter((entry) => /^state\d+$/.test(entry))
      .map((entry): Summary => ({
        series: series('cpuIdleTime', { device, state: readAttribute(`${idle}/${entry}/name`) ?? entry }),
        files: held(`cpuidle/${entry}/time`),
        combine: (values) => sum(values) / values.length / 1e6,
      })),
  ];
  return summaries.filter(({ files }) => files.length > 0);
}

function updateBusyShare(group: Group, times: CpuTimes): Reading[] {
  if (!group.last || times.total - group.last.total >= SHORTEST_WINDOW_SECONDS || times.total < group.last.total) {
    group.busyShare = group.last && utilisation(group.last, times);
    group.last = times;
  }
  return group.busyShare === undefined ? [] : [{ kind: 'detail', series: group.series, value: group.busyShare }];
}

function readSummary(summary: Summary, keptSeconds: number): number | undefined {
  const { series: target, files, combine, last } = summary;
  const at = monotonicSeconds();
  if (last && at - last.at < keptSeconds) return last.value;
  const values = files.map((file) => file.tryReadInteger());
  const value = values.every((each) => each !== undefined) ? combine(values) : undefined;
  if (target.quantity === 'cpuThrottles') summary.last = value === undefined ? undefined : { at, value };
  return value;
}

export const create: CreateReader =
  ({ settings }) =>
  () => {
    const root = `${settings['path.sysfs']}/devices/system/cpu`;
    const system = platformAt(settings['path.procfs']);
    const times = system.cpuTimes();
    const online = [...times.perCpu().keys()];
    if (online.length === 0) {
      times.close();
      return absent('the system lists no CPU');
    }
    const stat = system.name === 'linux' ? new HeldFile(`${settings['path.procfs']}/stat`) : undefined;
    const layout = [...groupCpus(root, online)];
    const groups = layout.map(([device, cpus]): Group => ({ series: series('cpuUtilisation', { device }), cpus }));
    const summaries = layout.flatMap(([device, cpus]) => summariesOf(root, device, cpus));
    const totals = [
      [/^ctxt (\d+)/m, series('contextSwitches', {})],
      [/^intr (\d+)/m, series('interrupts', {})],
    ] as const;
    let cpuCount = online.length;

    return present({
      missesNothing: true,
      read(everything) {
        if (!everything) return [];
        // Where one file holds both the times and the totals, it is read once.
        const text = stat?.read();
        const each = text === undefined ? times.perCpu() : parseCpuLines(text);
        cpuCount = each.size;
        const readings = groups.flatMap((group) =>
          updateBusyShare(group, sumTimes(group.cpus.map((cpu) => each.get(cpu)))),
        );
        for (const summary of summaries) {
          const value = readSummary(summary, THROTTLE_INTERVALS * settings.interval);
          if (value !== undefined) readings.push({ kind: 'detail', series: summary.series, value });
        }
        for (const [pattern, target] of totals) {
          const value = parseInteger(pattern.exec(text ?? '')?.[1]);
          if (value !== undefined) readings.push({ kind: 'detail', series: target, value });
        }
        return readings;
      },
      changed: () => cpuCount !== online.length,
      close: () => [times, stat, ...summaries.flatMap(({ files }) => files)].forEach((file) => file?.close()),
    });
  };
