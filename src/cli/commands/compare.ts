import { Option } from 'commander';
import { compareResults, loadResult, regressions, renderComparison } from '../../measure/compare.js';
import { decimal } from '../../settings/types.js';
import { statusOfVerdicts } from '../../system/verdict.js';
import type { Define } from '../define.js';
import { checked, formatOption } from '../options.js';
import { print, printJson, warn } from '../terminal.js';

interface Options {
  readonly format: string;
  readonly failOnRegression?: boolean;
  readonly threshold?: number;
}

export const define: Define = (command, exit) => {
  command
    .argument('<before>', 'JSON file from "powerexp measure --json"')
    .argument('<after>', 'The file to compare with it')
    .addOption(formatOption('table', 'markdown', 'json'))
    .addOption(new Option('--markdown', 'The same as --format markdown').implies({ format: 'markdown' }))
    .option(
      '--fail-on-regression',
      'Exit with 3 if the energy rose significantly, or 4 if it rose and there are too few runs to tell',
    )
    .addOption(
      new Option('--threshold <PERCENT>', 'Fail only on a rise larger than this')
        .argParser(checked(decimal(0, 1e6)))
        .implies({ failOnRegression: true }),
    )
    .action(async (before: string, after: string, { format, failOnRegression, threshold = 0 }: Options) => {
      const comparison = compareResults(loadResult(before), loadResult(after));
      await (format === 'json' ? printJson(comparison) : print(renderComparison(comparison, format === 'markdown')));
      comparison.warnings.forEach(warn);
      if (failOnRegression) exit(statusOfVerdicts(regressions(comparison, threshold)));
    });
};
