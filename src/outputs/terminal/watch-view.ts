import { BatteryOutlook } from '../../monitor/battery-outlook.js';
import type { Report } from '../../monitor/json.js';
import { COMPONENT_NAMES, describeProcesses, describeTotal } from '../../monitor/wording.js';
import { formatEnergy, formatSpan, formatTotals, withUnit } from '../../system/format.js';
import { printable } from '../../system/text.js';
import { getOrCreate } from '../../system/values.js';
import { byPower } from './table.js';

/** What `watch` is narrowed to. */
export interface Focus {
  readonly component: string | undefined;
  readonly targets: readonly string[];
}

interface Line {
  readonly label: string;
  readonly watts: number | null;
}

const BARS = '▁▂▃▄▅▆▇█';
const NARROW_COLUMNS = 60;
const AXIS_COLUMNS = 10;
const TRAIL_LENGTH = 300;
const COLOURS: Record<string, number> = { total: 1, cpu: 34, gpu: 32, ane: 35, dram: 33, other: 90 };

/** The first line is the one that `--numeric` prints. */
export function linesOf(report: Report, { component, targets }: Focus): Line[] {
  const parts = report.components.map((entry) => ({ label: entry.component, watts: entry.power_watts }));
  if (targets.length > 0)
    return targets.map((label) => ({
      label,
      watts: report.targets.find(({ target }) => target === label)?.power_watts ?? null,
    }));
  if (component) return [parts.find(({ label }) => label === component) ?? { label: component, watts: null }];
  return [{ label: 'total', watts: report.host.power_watts }, ...parts];
}

export function plainLine(report: Report, focus: Focus): string {
  const figures = linesOf(report, focus).map(({ label, watts }) => `${printable(label)} ${withUnit(watts, 'W')}`);
  return [
    new Date(report.time * 1000).toISOString().replace(/\.\d+/, ''),
    ...figures,
    ...(report.host.estimated ? ['(estimated)'] : []),
  ].join('  ');
}

/** Scaled from zero, so that a steady load looks steady. A gap is a blank. */
export function sparkline(values: readonly (number | null)[]): string {
  const peak = Math.max(...values.map((value) => value ?? 0)) || 1;
  return values.map((value) => (value === null ? ' ' : BARS[Math.round((value / peak) * (BARS.length - 1))])).join('');
}

/** The same over several rows, the top one first. */
export function graph(values: readonly (number | null)[], height: number): string[] {
  const peak = Math.max(...values.map((value) => value ?? 0)) || 1;
  return Array.from({ length: height }, (_, row) =>
    values
      .map((value) => {
        const eighths = value === null ? 0 : Math.max(1, Math.round((8 * height * value) / peak));
        return BARS[Math.min(8, eighths - 8 * (height - 1 - row)) - 1] ?? ' ';
      })
      .join(''),
  );
}

/** The full-screen view. It remembers each line's recent watts. */
export class WatchScreen {
  private readonly trails = new Map<string, (number | null)[]>();
  private readonly battery = new BatteryOutlook();
  private report: Report | undefined;
  private problem: string | undefined;

  constructor(
    private readonly focus: Focus,
    private readonly coloured: boolean,
  ) {}

  update(next: Report | Error): void {
    this.problem = next instanceof Error ? next.message : undefined;
    if (!(next instanceof Error)) this.battery.take((this.report = next));
    for (const { label, watts } of this.report ? linesOf(this.report, this.focus) : []) {
      const trail = getOrCreate(this.trails, label, () => []);
      if (trail.push(this.problem ? null : watts) > TRAIL_LENGTH) trail.shift();
    }
  }

  render(columns: number, rows: number): string[] {
    const { report, focus, problem } = this;
    const paint = (code: number | undefined, text: string): string => {
      const fitted = Array.from(printable(text))
        .slice(0, columns - 1)
        .join('');
      return this.coloured && code ? `\x1b[${code}m${fitted}\x1b[0m` : fitted;
    };
    const isNarrow = columns < NARROW_COLUMNS;
    const width = isNarrow ? 7 : 17;
    const label = (text: string): string =>
      printable(text)
        .slice(0, width - 1)
        .padEnd(width);
    const battery = problem ? undefined : this.battery.describe();
    const lines = [
      paint(1, `powerexp  ${report?.hostname ?? ''}`),
      paint(
        problem ? 31 : 2,
        problem ?? (report ? describeTotal(report.host, report.components) : 'waiting for a reading'),
      ),
      ...(report
        ? [
            paint(
              undefined,
              `${formatTotals(report.host.energy_joules, report.cost)} in ${formatSpan(report.uptime_seconds)}`,
            ),
          ]
        : []),
      ...(battery ? [paint(1, `Battery ${battery.charge}, ${battery.outlook}`)] : []),
      '',
    ];
    const shown = ([...this.trails.values()][0] ?? []).slice(-Math.max(1, columns - AXIS_COLUMNS - 2));
    const height = rows >= 20 ? Math.min(10, Math.floor(rows / 5)) : 0;
    graph(shown, height).forEach((bars, row) => {
      const mark =
        row === 0 ? withUnit(Math.max(0, ...shown.map((value) => value ?? 0)), 'W') : row === height - 1 ? '0 W' : '';
      lines.push(paint(36, `${mark.padStart(AXIS_COLUMNS - 1)} │${bars}`));
    });
    if (height > 0) lines.push('');
    for (const line of report ? linesOf(report, focus) : []) {
      // With no part measured by itself, the remainder only repeats the total.
      if (line.label === 'other' && !focus.component && report?.components.length === 1) continue;
      const trail = this.trails.get(line.label) ?? [];
      const name = focus.targets.length > 0 || isNarrow ? line.label : (COMPONENT_NAMES[line.label] ?? 'Total');
      lines.push(
        paint(
          COLOURS[line.label],
          `${label(name)}${withUnit(trail.at(-1), 'W').padStart(10)}  ${sparkline(trail.slice(-Math.max(1, columns - width - 13)))}`,
        ),
      );
    }
    for (const reader of report?.readers.filter(({ state }) => state === 'blocked' || state === 'failing') ?? [])
      lines.push(paint(33, `${reader.name}: ${reader.message}`));
    for (const target of report?.targets ?? []) if (target.problem) lines.push(paint(33, target.problem));
    if (report?.workloads === null && focus.targets.length === 0)
      lines.push('', paint(2, 'To see who uses it, run the exporter or install the service with --workloads.'));
    const workloads =
      problem || focus.targets.length > 0 || focus.component
        ? []
        : byPower(report?.workloads ?? []).filter(({ power_watts }) => power_watts);
    if (workloads.length > 0)
      lines.push(
        '',
        paint(
          2,
          `${'POWER'.padStart(10)}${isNarrow ? '  ' : `${'ENERGY'.padStart(12)}  ${'KIND'.padEnd(10)}`}WORKLOAD`,
        ),
      );
    const listed = workloads.slice(0, rows);
    const mostJoules = Math.max(...listed.map(({ energy_joules }) => energy_joules));
    for (const { kind, name, power_watts, energy_joules, processes } of listed) {
      lines.push(
        paint(
          undefined,
          `${withUnit(power_watts, 'W').padStart(10)}${isNarrow ? '  ' : `${formatEnergy(energy_joules, mostJoules).padStart(12)}  ${(kind === 'idle' || kind === 'unattributed' ? '' : kind).padEnd(10)}`}${name}  ${describeProcesses(processes)}`.trimEnd(),
        ),
      );
    }
    return [...lines.slice(0, Math.max(1, rows - 2)), '', paint(2, 'q to quit')];
  }
}
