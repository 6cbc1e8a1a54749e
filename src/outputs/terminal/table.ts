import type { Report } from '../../monitor/json.js';
import { describeStanding, describeTotal, notesOnTotal } from '../../monitor/wording.js';
import { formatEnergy, formatTable, formatTotals, withUnit } from '../../system/format.js';
import { printable } from '../../system/text.js';

interface Figures {
  readonly power_watts: number | null;
  readonly energy_joules: number;
}

const figures = ({ power_watts, energy_joules }: Figures): string[] => [
  withUnit(power_watts, 'W'),
  // A meter that has been read only once has no energy yet.
  formatEnergy(energy_joules === 0 && power_watts !== 0 ? null : energy_joules),
];
const UNITS: Record<string, string> = { temperature: 'C', voltage: 'V', current: 'A', fan: 'rpm' };

function section(header: string[], rows: string[][]): string[] {
  return rows.length > 0 ? [formatTable([header, ...rows])] : [];
}

export function byPower<Entry extends Figures>(entries: readonly Entry[]): Entry[] {
  return entries
    .filter(({ power_watts }) => power_watts !== null)
    .sort((a, b) => (b.power_watts ?? 0) - (a.power_watts ?? 0));
}

/** One reading, for a person. */
export function renderTable(report: Report): string {
  const { host, components } = report;
  const details = report.details.filter(({ quantity }) => quantity in UNITS);
  return [
    [
      `Host: ${host.power_watts === null ? '' : `${withUnit(host.power_watts, 'W')}, `}${describeTotal(host, components)}`,
      ...notesOnTotal(host),
      ...(report.cost ? [`Used: ${formatTotals(host.energy_joules, report.cost)}`] : []),
    ]
      .map(printable)
      .join('\n'),
    ...section(
      ['COMPONENT', 'POWER', 'ENERGY'],
      components.map((entry) => [entry.component, ...figures(entry)]),
    ),
    ...section(
      ['KIND', 'WORKLOAD', 'POWER', 'ENERGY'],
      byPower(report.workloads ?? [])
        .slice(0, 20)
        .map((entry) => [entry.kind, entry.name, ...figures(entry)]),
    ),
    ...section(
      ['TARGET', 'POWER', 'ENERGY'],
      report.targets.map((entry) => [entry.target, ...figures(entry)]),
    ),
    ...section(
      ['READER', 'DEVICE', 'DOMAIN', 'POWER', 'ENERGY', 'COUNTS AS'],
      report.sensors.map((entry) => [
        entry.reader,
        entry.device,
        entry.domain,
        ...figures(entry),
        describeStanding(entry),
      ]),
    ),
    ...section(
      ['READER', 'DEVICE', 'SENSOR', 'VALUE'],
      details.map(({ quantity, labels, value }) => [
        labels.reader ?? '',
        labels.device ?? '',
        labels.sensor ?? '',
        withUnit(value, UNITS[quantity] ?? ''),
      ]),
    ),
  ].join('\n\n');
}
