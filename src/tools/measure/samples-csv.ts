import { stringify } from 'csv-stringify/sync';
import { COMPONENTS } from '../../readers/reading.js';
import { labelOf, type SampledRun } from './result.js';

export function renderSamples(runs: readonly SampledRun[]): string {
  const rows = runs.flatMap(({ run, samples }, index) =>
    samples.map(({ seconds, watts, components }) => [
      index + 1,
      labelOf(run.parameters),
      seconds.toFixed(4),
      ...[watts, ...COMPONENTS.map((name) => components[name])].map((value) => value?.toFixed(3)),
    ]),
  );
  return stringify(rows, {
    header: true,
    columns: ['run', 'sweep', 'seconds', 'total_watts', ...COMPONENTS.map((name) => `${name}_watts`)],
    escape_formulas: true,
  });
}
