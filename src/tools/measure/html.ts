import { quoteCommand } from '../../system/child.js';
import { formatNumber } from '../../system/format.js';
import { escapeMarkup } from '../../system/text.js';
import { labelOf, type Result, type SampledRun } from './result.js';
import { factsOf, sweepRows } from './summary.js';

const PLOT = { left: 64, top: 12, width: 760, height: 260 };
const MAX_POINTS = 1000;
const MAX_CURVES = 100;
const COLOURS = ['#2f6fed', '#e8710a', '#12a17a', '#b04fd8', '#d6336c', '#8a8f00'];
const STYLE = `:root{color-scheme:light dark}body{font:15px/1.5 system-ui,sans-serif;max-width:54rem;margin:2rem auto;padding:0 1rem}
h1{font:600 1.2rem ui-monospace,monospace;overflow-wrap:anywhere}h2{font-size:1rem;margin-top:2rem}table{border-collapse:collapse}
td,th{padding:.2rem 1.5rem .2rem 0;text-align:left;white-space:pre-wrap}svg{width:100%}text{font-size:12px;fill:currentColor}line{stroke:#8884}path{fill:none;stroke-width:1.5}`;

function table([header = [], ...rows]: readonly (readonly string[])[]): string {
  const row = (cells: readonly string[], tag: string): string =>
    `<tr>${cells.map((cell) => `<${tag}>${escapeMarkup(cell)}</${tag}>`).join('')}</tr>`;
  return `<table>${row(header, 'th')}${rows.map((cells) => row(cells, 'td')).join('')}</table>`;
}

function chart(runs: readonly SampledRun[]): string {
  const labels = [...new Set(runs.map(({ run }) => labelOf(run.parameters)))];
  const colourOf = (label: string): string | undefined => COLOURS[labels.indexOf(label) % COLOURS.length];
  const longest = Math.max(...runs.map(({ run }) => run.duration_seconds));
  const highest =
    1.1 * Math.max(...runs.map(({ run, samples }) => Math.max(run.peak_watts, samples[0]?.watts ?? 0))) || 1;
  const x = (seconds: number): string => (PLOT.left + Math.min(1, seconds / longest) * PLOT.width).toFixed(1);
  const y = (watts: number): string => (PLOT.top + (1 - watts / highest) * PLOT.height).toFixed(1);
  const axes = [0, 0.25, 0.5, 0.75, 1].map(
    (share) =>
      `<line x1="${x(0)}" x2="${x(longest)}" y1="${y(share * highest)}" y2="${y(share * highest)}"/>` +
      `<text x="${PLOT.left - 8}" y="${y(share * highest)}" dy="4" text-anchor="end">${formatNumber(share * highest)} W</text>` +
      `<text x="${x(share * longest)}" y="${y(0)}" dy="20" text-anchor="middle">${formatNumber(share * longest)} s</text>`,
  );
  const curves = runs.map(({ run, samples }) => {
    const points = samples.filter((_, index) => index % Math.ceil(samples.length / MAX_POINTS) === 0);
    const path = points.map(({ seconds, watts }, index) =>
      watts === null ? '' : `${(points[index - 1]?.watts ?? null) === null ? 'M' : 'L'}${x(seconds)} ${y(watts)}`,
    );
    return `<path stroke="${colourOf(labelOf(run.parameters))}" d="${path.join('')}"/>`;
  });
  const legend = labels
    .filter(Boolean)
    .map((label) => `<span style="color:${colourOf(label)}">&#9632;</span> ${escapeMarkup(label)}`);
  return `<svg viewBox="0 0 860 300" role="img" aria-label="Power during each run">${axes.join('')}${curves.join('')}</svg><p>${legend.join(' &emsp;')}</p>`;
}

/** One file with no script and nothing to fetch. */
export function renderHtml(result: Result, runs: readonly SampledRun[]): string {
  const title = escapeMarkup(quoteCommand(result.command));
  const { hostname, cpu, cpus } = result.machine;
  const sweep = sweepRows(result);
  const each = result.runs.map((run, index) => [
    `${index + 1} ${labelOf(run.parameters)}`,
    ...[run.duration_seconds, run.energy_joules, run.mean_watts, run.peak_watts].map(formatNumber),
    String(run.exit_status),
  ]);
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Energy of ${title}</title><style>${STYLE}</style>
<h1>${title}</h1><p>${escapeMarkup(`${hostname}, ${cpus} × ${cpu}, ${result.time}`)}</p>
${sweep.length > 0 ? table(sweep) : ''}${table([[], ...factsOf(result)])}
<h2>Power</h2>${chart(runs.slice(0, MAX_CURVES))}
<h2>Runs</h2>${table([['Run', 'Seconds', 'Joules', 'Mean watts', 'Peak watts', 'Exit status'], ...each])}
</html>
`;
}
