import { describeTotal } from '../../monitor/wording.js';
import { quoteCommand } from '../../system/child.js';
import { formatEnergy, formatNumber, formatTable, withUnit } from '../../system/format.js';
import { printable } from '../../system/text.js';
import { byVariant, flawOf, labelOf, uncertaintyOf, type Result, type Variant } from './result.js';
import { meanOf, SIGNIFICANCE, testDifference, type Estimate } from './statistics.js';

export function withInterval({ mean, interval }: Estimate, unit: string): string {
  return interval ? `${formatNumber(mean)} ± ${formatNumber(interval[1] - mean)} ${unit}` : withUnit(mean, unit);
}

function factsOfOne(variant: Variant): [string, string][] {
  const energy = (joules: number): string => withUnit(joules / 3600, 'Wh');
  const { own_energy_joules: own, instructions, cycles } = variant;
  const facts: [string, string][] = [
    ['Energy', `${withInterval(variant.energy_joules, 'J')} (${energy(variant.energy_joules.mean)})`],
    ...Object.entries(variant.component_joules).map(([name, joules]): [string, string] => [
      `  ${name}`,
      `${withUnit(joules, 'J')} (${energy(joules)})`,
    ]),
    ['Sampling', `± ${withUnit(variant.uncertainty_joules, 'J')} of uncertainty in the timing of the readings`],
    ['Power', `${withInterval(variant.mean_watts, 'W')} mean, ${withUnit(variant.peak_watts, 'W')} peak`],
    ['Duration', withInterval(variant.duration_seconds, 's')],
  ];
  if (own !== null)
    facts.push([
      'Own share',
      `${withUnit(own, 'J')} above idle; the command and its children took ${withUnit(variant.cpu_seconds, 's')} of CPU time`,
    ]);
  if (variant.own_gpu_energy_joules !== null)
    facts.push(['Own GPU', `${withUnit(variant.own_gpu_energy_joules, 'J')}, by its share of each GPU's use`]);
  if (instructions !== null && cycles !== null)
    facts.push(['Counters', `${Math.round(instructions)} instructions, ${Math.round(cycles)} cycles`]);
  return facts;
}

/** Name and value of everything that a person should know of a result, the sweep's table aside. */
export function factsOf({ variants, cost, estimated, meters, runs }: Result): [string, string][] {
  const [first] = variants;
  const facts = first && variants.length === 1 ? factsOfOne(first) : [];
  if (cost && cost.amount !== null) facts.push(['Cost', `${withUnit(cost.amount, cost.currency)} a run`]);
  if (cost && cost.carbon_grams !== null) facts.push(['Carbon', `${withUnit(cost.carbon_grams, 'g CO2e')} a run`]);
  if (first && first.runs > 1) facts.push(['Runs', `${first.runs}; ± is the 95% confidence interval of the mean`]);
  if (first?.runs === 1 && variants.length > 1)
    facts.push(['Runs', 'one of each cannot tell a winner; use --runs 5 or more']);
  for (const { parameters, sections } of variants)
    for (const [name, use] of Object.entries(sections))
      facts.push([
        'Section',
        `${labelOf(parameters)} ${name}: ${formatEnergy(use.energy_joules)} ± ${formatEnergy(use.uncertainty_joules)} in ${withUnit(use.duration_seconds, 's')}${use.too_short ? ', too short for its meter' : ''}`.trim(),
      ]);
  const components = Object.keys(first?.component_joules ?? {}).map((component) => ({ component }));
  facts.push([
    'Source',
    describeTotal({ ...meters, estimated, complete: runs.every((run) => run.complete) }, components),
  ]);
  for (const { parameters, limits } of variants) {
    for (const { unit, limit, verdict } of limits)
      facts.push([
        'Limit',
        `${verdict.toUpperCase()}: ${[labelOf(parameters), `the limit is ${limit} ${unit}`].filter(Boolean).join(', ')}`,
      ]);
  }
  return facts;
}

/** The variant that is clearly below every other, if the runs can tell. */
function winnerOf({ runs }: Result, quantity: 'energy_joules' | 'duration_seconds'): string | undefined {
  if (flawOf(runs) || runs.some((run) => !run.complete)) return undefined;
  const [best, ...others] = [...byVariant(runs)]
    .map(([label, group]) => ({
      label,
      values: group.map((run) => run[quantity]),
      uncertainty: quantity === 'energy_joules' ? uncertaintyOf(group) : 0,
    }))
    .sort((a, b) => meanOf(a.values) - meanOf(b.values));
  const isAbove = ({ values, uncertainty }: (typeof others)[number]): boolean => {
    const { mean, p } = testDifference(best?.values ?? [], values);
    return (p ?? 1) < SIGNIFICANCE && mean > Math.hypot(best?.uncertainty ?? 0, uncertainty);
  };
  return others.every(isAbove) ? best?.label : undefined;
}

/** Time against energy, with a header row. Empty without a sweep. */
export function sweepRows(result: Result): string[][] {
  const { variants } = result;
  if (variants.length < 2) return [];
  const [cheapest, fastest] = [winnerOf(result, 'energy_joules'), winnerOf(result, 'duration_seconds')];
  return [
    ['SWEEP', 'TIME', 'ENERGY', 'SAMPLING', 'POWER', ''],
    ...variants.map((variant) => [
      labelOf(variant.parameters),
      withInterval(variant.duration_seconds, 's'),
      withInterval(variant.energy_joules, 'J'),
      `± ${withUnit(variant.uncertainty_joules, 'J')}`,
      withUnit(variant.mean_watts.mean, 'W'),
      [labelOf(variant.parameters) === cheapest && 'least energy', labelOf(variant.parameters) === fastest && 'fastest']
        .filter(Boolean)
        .join(', '),
    ]),
  ];
}

export function renderSummary(result: Result): string {
  const table = sweepRows(result);
  const facts = factsOf(result).map(([name, value]) => printable(`${name.padEnd(11)}${value}`));
  return [
    '',
    printable(quoteCommand(result.command)),
    ...(table.length > 0 ? [formatTable(table)] : []),
    ...facts,
  ].join('\n');
}
