import type { Command } from 'commander';
import { SETTING_GROUPS } from '../config/schema.js';
import { READERS } from '../readers/list.js';

const COMMON_FLAGS = [
  ['--addr HOST:PORT', 'Where to listen (default: 127.0.0.1:9101)'],
  ['--workloads', 'Share the energy among applications, containers and VMs'],
  ['--store [FILE]', 'Keep history, for report and the page'],
  ['--price-per-kwh N', 'Count cost too; --country CODE adds carbon'],
  ['--config FILE', 'Take settings from a YAML file'],
];
const EXAMPLES = [
  ['powerexp --store --workloads', 'then open http://127.0.0.1:9101'],
  ['powerexp report --by workload', 'who used the most this week'],
  ['powerexp measure -- make -j8', 'like time, for energy'],
];

const columns = (rows: readonly (readonly string[])[], width: number): string[] =>
  rows.map(([left = '', right]) => `  ${left.padEnd(width)}${right}`);

/** It fits 80 columns by 24 rows. */
export function shortHelp(commands: readonly (readonly string[])[]): string {
  return [
    'Usage: powerexp [command] [options]    (no command: run the exporter)',
    ...columns(commands, 11),
    'Common options:',
    ...columns(COMMON_FLAGS, 20),
    'Examples:',
    ...columns(
      EXAMPLES.map(([command = '', note]) => [command, `# ${note}`]),
      31,
    ),
    'More: powerexp --help-all, powerexp COMMAND --help',
    '',
  ].join('\n');
}

/** Every setting under its heading, every command, and every reader. */
export function fullHelp(serve: Command, commands: readonly (readonly string[])[]): string {
  for (const option of serve.options) {
    const group = SETTING_GROUPS.find(({ keys }) => keys.includes(option.name().replace(/^no-/, '')));
    option.helpGroup(`${group?.heading ?? 'General'}:`);
  }
  serve.addHelpOption(serve.createOption('-h, --help', 'Show the short help').helpGroup('General:'));
  const readers = READERS.map(({ name, docs }) => [name, docs.covers.replaceAll('`', '')]);
  return [
    serve.helpInformation(),
    'Commands:',
    ...columns(commands, 12),
    '',
    'Readers:',
    ...columns(readers, 14),
    '',
  ].join('\n');
}
