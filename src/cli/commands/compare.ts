import { existsSync } from 'node:fs';
import { Option } from 'commander';
import { parseSettings } from '../../config/load.js';
import { compareResults, loadResult, parseResult, regressions, renderComparison } from '../../tools/measure/compare.js';
import { percent } from '../../setting-types/types.js';
import { statusOfVerdicts } from '../../tools/verdict.js';
import type { Define } from '../define.js';
import { addSettings, checked, formatOption } from '../options.js';
import { print, printJson, warn } from '../terminal.js';

interface Options {
  readonly format: string;
  readonly failOnRegression?: boolean;
  readonly threshold?: number;
}

async function resultAt(place: string, store: string | undefined) {
  if (existsSync(place) || !(store ?? place.startsWith('run:'))) return loadResult(place);
  const { storedResult } = await import('../../tools/measure/stored-runs.js');
  return parseResult(await storedResult(store ?? 'default', place.replace(/^run:/, '')), place);
}

export const define: Define = (command, exit) => {
  const given = addSettings(command, 'store', (key) => key === 'store');
  command
    .argument(
      '<before>',
      'JSON file from "powerexp measure --json", or a stored run: run:12, run:NAME, run:NAME~1, run:COMMIT',
    )
    .argument('<after>', 'The one to compare with it')
    .addOption(formatOption('table', 'markdown', 'json'))
    .addOption(new Option('--markdown', 'The same as --format markdown').implies({ format: 'markdown' }))
    .option(
      '--fail-on-regression',
      'Exit with 3 if the energy rose significantly, or 4 if it rose and there are too few runs to tell',
    )
    .addOption(
      new Option('--threshold <PERCENT>', 'Fail only on a rise larger than this')
        .argParser(checked(percent(0, 1e6)))
        .implies({ failOnRegression: true }),
    )
    .action(async (before: string, after: string, { format, failOnRegression, threshold = 0 }: Options) => {
      const { store } = parseSettings(await given());
      const comparison = compareResults(await resultAt(before, store), await resultAt(after, store));
      await (format === 'json' ? printJson(comparison) : print(renderComparison(comparison, format === 'markdown')));
      comparison.warnings.forEach(warn);
      if (failOnRegression) exit(statusOfVerdicts(regressions(comparison, threshold)));
    });
};
