import type { BatteryOutlook } from '../../monitor/battery-outlook.js';
import type { Report } from '../../monitor/json.js';
import {
  COMPONENT_NAMES,
  describeBasis,
  describeCoverage,
  describeProcesses,
  explainNoReading,
  notesOnTotal,
} from '../../monitor/wording.js';
import { formatCarbon, formatEnergy, formatNumber, formatPercent, formatSpan } from '../../system/format.js';
import { byId, fillChildren, fillTable, setText, syncList, type Cell } from './dom.js';
import { keyOf } from './trail.js';
import { money, watts } from './units.js';

const WORKLOADS_SHOWN = 12;
const DETAIL_UNITS: Record<string, string> = {
  temperature: ' °C',
  voltage: ' V',
  current: ' A',
  fan: ' rpm',
  powerLimit: ' W',
  cpuFrequency: ' Hz',
  cpuIdleTime: ' s',
};

/** Without a connection there is no figure: the last one would pass for the present. */
export function showTotal(report: Report | undefined, outlook: BatteryOutlook): void {
  const power = report?.host.power_watts ?? null;
  setText(byId('watts'), watts(power).replace(' W', ''));
  document.title = power === null ? 'powerexp' : `${watts(power)} · ${report?.hostname ?? 'powerexp'}`;
  if (!report) return;
  const { host, components, cost, cpu_usage: usage } = report;
  setText(byId('hostname'), report.hostname ?? '');
  byId('estimated').hidden = !host.estimated;
  byId('replay').hidden = !report.replay;
  byId('incomplete').hidden = host.complete || power === null;
  const covers = describeCoverage(host, components).replace(/^./, (letter) => letter.toUpperCase());
  setText(
    byId('coverage'),
    power === null
      ? explainNoReading(report).replace(/^./, (letter) => letter.toUpperCase())
      : `${covers}. ${host.estimated ? 'Estimated' : 'Measured'} by ${describeBasis(host)}.`,
  );
  setText(byId('notes'), notesOnTotal(host).join(' '));
  const totals = [[`Energy in ${formatSpan(report.uptime_seconds)}`, formatEnergy(host.energy_joules), 'energy']];
  const battery = outlook.describe();
  if (battery) totals.unshift(['Battery', `${battery.charge}, ${battery.outlook}`, 'battery']);
  const isPartial = (lacking: number): boolean => lacking > 0.001 * host.energy_joules;
  const hasUsed = host.energy_joules > 0 || power !== null;
  if (cost && cost.amount !== null)
    totals.push(
      [isPartial(cost.joules_without_price) ? 'Cost, in part' : 'Cost', money(cost.amount, cost.currency), 'cost'],
      [
        'Price now',
        cost.price_per_kwh === null ? 'not known' : `${money(cost.price_per_kwh, cost.currency, 3)}/kWh`,
        'price',
      ],
    );
  if (cost && cost.carbon_grams !== null)
    totals.push([
      isPartial(cost.joules_without_carbon) ? 'CO₂e, in part' : 'CO₂e',
      formatCarbon(cost.carbon_grams),
      'carbon',
    ]);
  if (usage !== null) totals.push(['CPU load', `${Math.round(usage)}%`, 'load']);
  syncList(
    byId('totals'),
    'div',
    hasUsed ? totals : [],
    ([, , key = '']) => key,
    (element, [name = '', value = '']) => fillChildren(element, ['dt', 'dd'], [[name], [value]]),
  );
}

export function showWorkloads(
  { workloads, host }: Report,
  search: string,
  followed: string | undefined,
  follow: (key: string) => void,
): void {
  const matching = (workloads ?? []).filter(
    (entry) =>
      (entry.kind !== 'ended' || entry.energy_joules > 0) &&
      keyOf(entry).toLowerCase().includes(search.trim().toLowerCase()),
  );
  const sorted = matching.sort(
    (a, b) => (b.power_watts ?? 0) - (a.power_watts ?? 0) || b.energy_joules - a.energy_joules,
  );
  const shown = sorted.filter((entry, index) => index < WORKLOADS_SHOWN || keyOf(entry) === followed);
  syncList(byId('workloads'), 'tr', shown, keyOf, (row, entry) => {
    fillChildren(row, 'td', [
      undefined,
      [entry.kind === entry.name ? '' : entry.kind.replace('_', ' '), 'muted word'],
      [watts(entry.power_watts), 'number'],
      [formatEnergy(entry.energy_joules, host.energy_joules), 'number'],
    ]);
    const button =
      row.querySelector('button') ?? (row.children[0] as Element).appendChild(document.createElement('button'));
    setText(button, entry.name);
    const note = row.querySelector('small') ?? button.parentElement?.appendChild(document.createElement('small'));
    if (note) setText(note, describeProcesses(entry.processes));
    button.setAttribute('aria-pressed', String(keyOf(entry) === followed));
    button.style.setProperty('--share', formatPercent((entry.power_watts ?? 0) / (host.power_watts || 1)));
    button.onclick = () => follow(keyOf(entry));
  });
  byId('search').hidden = (byId('workloads').parentElement as HTMLElement).hidden = workloads === null;
  const more = sorted.length > shown.length ? ` ${sorted.length - shown.length} more can be found by searching.` : '';
  const note = sorted.length === 0 ? 'No workload matches.' : `Pick one to follow it on the chart.${more}`;
  setText(
    byId('workloads-note'),
    workloads === null
      ? 'Start powerexp with --workloads to see which containers, services and applications use the energy.'
      : note,
  );
}

export function showSensors({ sensors, details }: Report): void {
  fillTable(
    'sensors',
    sensors.map(({ device, domain, reader, counted_as: counted, verdict, why, power_watts }): Cell[] => [
      [`${device} ${domain}`],
      [reader, 'muted word'],
      counted
        ? [counted === 'host' ? 'Total' : (COMPONENT_NAMES[counted] ?? ''), 'word']
        : [
            verdict === 'set_aside' ? `Left out: it ${why}` : (why ?? ''),
            verdict === 'set_aside' ? 'state blocked' : 'muted',
          ],
      [watts(power_watts), 'number'],
    ]),
  );
  setText(byId('details-title'), `${details.length} temperatures, limits and other readings`);
  byId('more-sensors').hidden = details.length === 0;
  if (!(byId('more-sensors') as HTMLDetailsElement).open) return;
  fillTable(
    'details',
    details.map(({ quantity, labels, value }): Cell[] => [
      [Object.values(labels).join(' ')],
      [quantity.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`), 'muted'],
      [
        /Utilisation|Charge|Health/.test(quantity)
          ? formatPercent(value)
          : `${Number.isInteger(value) ? value.toLocaleString() : formatNumber(value)}${DETAIL_UNITS[quantity] ?? ''}`,
        'number',
      ],
    ]),
  );
}

export function showReaders({ readers }: Report): void {
  const explain = ({ message, fix }: { message: string | null; fix: string | null }): string =>
    [message, fix].filter(Boolean).join('. Fix: ');
  const absent = readers.filter(({ state }) => state === 'absent');
  fillTable(
    'readers',
    readers
      .filter((reader) => !absent.includes(reader))
      .map((reader): Cell[] => [
        [reader.name, 'word'],
        [reader.state, `state ${reader.state}`],
        [explain(reader) || reader.faults.slice(0, 3).map(explain).join('. '), 'muted'],
      ]),
  );
  setText(byId('absent-title'), `${absent.length} not found on this machine`);
  fillTable(
    'absent',
    absent.map((reader): Cell[] => [
      [reader.name, 'word'],
      [explain(reader), 'muted'],
    ]),
  );
}
