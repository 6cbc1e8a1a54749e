import type { Option } from 'commander';
import { SETTING_GROUPS } from '../config/schema.js';
import type { CommandTree } from './completion.js';

const roff = (text: string): string => `\\&${text.replaceAll('\\', '\\e').replaceAll('-', '\\-')}`;

const entry = ({ flags, description, argChoices }: Option): string[] => [
  '.TP',
  `.B ${roff(flags)}`,
  roff(argChoices ? `${description}: ${argChoices.join(', ')}` : description),
];

export function manPage(tree: CommandTree): string {
  const settings = tree.find(([path]) => path.length === 0)?.[1].options ?? [];
  return [
    `.TH POWEREXP 1 "" "powerexp ${VERSION}"`,
    '.SH NAME',
    'powerexp \\- what this machine draws, and who used the energy',
    '.SH SYNOPSIS',
    roff('powerexp [command] [options]'),
    '.SH DESCRIPTION',
    roff(
      'With no command, powerexp runs its Prometheus exporter. A setting comes from its flag, else its POWEREXP_* variable, else the YAML file of --config.',
    ),
    '.SH COMMANDS',
    ...tree
      .filter(([[word = 'serve']]) => word !== 'serve')
      .flatMap(([path, command]) => [
        `.SS ${roff(`${path.join(' ')} ${command.usage()}`)}`,
        roff(command.description()),
        ...command.options.filter(({ hidden, long }) => !hidden && long !== '--version').flatMap(entry),
      ]),
    '.SH SETTINGS',
    ...SETTING_GROUPS.filter(({ keys }) => keys.length > 0).flatMap(({ heading, keys }) => [
      `.SS ${roff(heading)}`,
      ...settings.filter((option) => keys.includes(option.name().replace(/^no-/, ''))).flatMap(entry),
    ]),
    '.SH EXIT STATUS',
    '0 done; 1 failed, or nothing to read; 2 wrong usage or configuration; 3 a limit failed; 4 a limit is undecided.',
    '',
  ].join('\n');
}
