import type { HistoryReport, PageReport, ReportRow } from '../../store/rows.js';
import { formatCarbon, formatEnergy, formatPercent, formatSpan, withUnit } from '../../system/format.js';
import { byId, fillChildren, fillTable, setText, syncList, type Cell } from './dom.js';
import { money } from './units.js';

const REFRESH_MS = 60_000;
const MOST_LABELS = 8;
const LABEL_PIXELS_A_LETTER = 8;
const RUNS_SHOWN = { bars: 40, rows: 8 };
const VIEW_WORDS: Record<string, string> = {
  day: 'Today',
  week: 'Last 7 days',
  month: 'Last 30 days',
  year: 'Last 12 months',
};

const largest = (rows: readonly ReportRow[]): number => Math.max(0, ...rows.map((row) => row.energy_joules ?? 0));

function costOf({ cost }: Pick<ReportRow, 'cost'>, { currency, total }: HistoryReport): string[] {
  if (cost === null || !currency) return [];
  // Beside a total of a few cents every figure keeps its digits, so that a column has one form.
  const isCrumb = cost > 0 && cost < 0.01 && (total.cost ?? 0) >= 1;
  return [isCrumb ? `<${money(0.01, currency)}` : money(cost, currency)];
}

/** Time that was not observed is hatched, so that it cannot pass for little use. */
function showBars(
  id: string,
  rows: readonly ReportRow[],
  report: HistoryReport,
  labelOf: (row: ReportRow) => string,
): void {
  const labelWidth = LABEL_PIXELS_A_LETTER * (1 + Math.max(0, ...rows.map((row) => labelOf(row).length)));
  const fitting = Math.min(MOST_LABELS, Math.floor(byId(id).clientWidth / labelWidth) || MOST_LABELS);
  const [peak, stride] = [largest(rows), Math.ceil(rows.length / fitting)];
  byId(id).dataset.peak = formatEnergy(peak);
  syncList(
    byId(id),
    'li',
    [...rows.entries()],
    ([index]) => String(index),
    (item, [index, row]) => {
      const observed = (row.observed_seconds ?? 1) / (row.seconds ?? 1);
      const note =
        row.flaw ??
        (row.energy_joules === null ? 'not observed' : observed < 0.98 ? `${formatPercent(observed)} observed` : '');
      const figures = row.energy_joules === null ? [] : [formatEnergy(row.energy_joules), ...costOf(row, report)];
      item.title = item.ariaLabel = [row.name, ...figures, note].filter(Boolean).join(', ');
      item.className = note ? 'gap' : '';
      item.style.setProperty('--share', formatPercent((row.energy_joules ?? 0) / (peak || 1)));
      item.dataset.label = index % stride === 0 ? labelOf(row) : '';
    },
  );
}

function showRuns(report: HistoryReport): void {
  const select = byId('run-name') as HTMLSelectElement;
  const names = [...new Set(report.rows.map(({ name }) => name).reverse())];
  byId('stored-runs').hidden = names.length === 0;
  syncList(select, 'option', names, String, (option, name) => setText(option, name));
  select.onchange = () => showRuns(report);
  const runs = report.rows.filter(({ name }) => name === names[select.selectedIndex]);
  showBars('trend', runs.slice(-RUNS_SHOWN.bars), report, ({ id }) => `#${id}`);
  fillTable(
    'runs',
    runs
      .slice(-RUNS_SHOWN.rows)
      .reverse()
      .map((run): Cell[] => [
        [`#${run.id} ${run.start?.slice(5, 16).replace('T', ' ')}`],
        [run.flaw ?? run.git_commit?.slice(0, 7) ?? '', run.flaw ? 'failing' : 'muted'],
        [withUnit(run.duration_seconds, 's'), 'number'],
        [formatEnergy(run.energy_joules, largest(runs)), 'number'],
      ]),
  );
}

function show(view: string, { periods, workloads, runs }: PageReport): void {
  const { total } = periods;
  const totals = [
    [VIEW_WORDS[view] ?? '', formatEnergy(total.energy_joules)],
    ...costOf(total, periods).map((cost) => ['Cost', cost]),
    ...(total.carbon_grams === null ? [] : [['CO₂e', formatCarbon(total.carbon_grams)]]),
    ['Observed', formatSpan(total.observed_seconds ?? 0)],
  ];
  syncList(
    byId('stored-totals'),
    'div',
    totals,
    ([name = '']) => name,
    (element, [name = '', value = '']) => fillChildren(element, ['dt', 'dd'], [[name], [value]]),
  );
  const isUnshared = workloads.rows.length === 1 && workloads.rows[0]?.kind === 'unattributed';
  setText(
    byId('stored-note'),
    [
      total.estimated ? 'Some of this is estimated.' : '',
      periods.rows.some((row) => (row.observed_seconds ?? 1) < 0.98 * (row.seconds ?? 1))
        ? 'Hatched periods were not wholly observed.'
        : '',
      isUnshared ? 'Start powerexp with --workloads to see who used it.' : '',
      ...periods.warnings.map((warning) => `${warning.replace(/^./, (letter) => letter.toUpperCase())}.`),
    ].join(' '),
  );
  showBars('periods', periods.rows, periods, ({ name }) =>
    name.slice(periods.by === 'hour' ? 11 : periods.by === 'day' ? 5 : 0),
  );
  fillTable(
    'top-workloads',
    (isUnshared ? [] : workloads.rows).map((row): Cell[] => [
      [row.name],
      [formatEnergy(row.energy_joules, largest(workloads.rows)), 'number'],
      [costOf(row, workloads).join(''), 'number'],
      [
        row.carbon_grams === null ? '' : formatCarbon(row.carbon_grams, workloads.rows[0]?.carbon_grams ?? 0),
        'number muted',
      ],
    ]),
  );
  showRuns(runs);
}

/** The card of what the store holds, in the viewer's own days. */
export function followStore(): void {
  const buttons = [...document.querySelectorAll<HTMLElement>('[data-view]')];
  let view = 'week';
  const load = async (): Promise<void> => {
    const asked = view;
    const query = new URLSearchParams({ view, zone: Intl.DateTimeFormat().resolvedOptions().timeZone });
    const answer = (await fetch(new URL(`report?${query}`, location.origin + location.pathname))
      .then((response) => response.json())
      .catch(() => ({ error: 'powerexp does not answer' }))) as PageReport | { error: string } | null;
    if (asked !== view) return;
    byId('views').hidden = answer === null;
    byId('stored-body').hidden = answer === null || 'error' in answer;
    if (answer === null) setText(byId('stored-note'), 'Start powerexp with --store to keep days, weeks and years.');
    else if ('error' in answer) setText(byId('stored-note'), `No history: ${answer.error}.`);
    else show(view, answer);
  };
  for (const button of buttons) {
    button.onclick = () => {
      view = button.dataset.view ?? view;
      for (const other of buttons) other.setAttribute('aria-pressed', String(other === button));
      void load();
    };
  }
  void load();
  setInterval(() => document.hidden || void load(), REFRESH_MS);
}
