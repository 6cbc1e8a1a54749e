import { Help, type Option } from 'commander';
import { SETTING_GROUPS } from '../config/schema.js';
import type { CommandTree } from './completion.js';

type Block = readonly [kind: 'section' | 'subsection' | 'text' | 'term' | 'meaning', text: string];

const entry = ({ flags, description, argChoices }: Option): Block[] => [
  ['term', flags],
  ['meaning', argChoices ? `${description}: ${argChoices.join(', ')}` : description],
];

function blocksOf(tree: CommandTree): Block[] {
  const settings = tree.find(([path]) => path.length === 0)?.[1].options ?? [];
  return [
    ['section', 'NAME'],
    ['text', 'powerexp - what this machine draws, and who used the energy'],
    ['section', 'SYNOPSIS'],
    ['text', 'powerexp [command] [options]'],
    ['section', 'DESCRIPTION'],
    [
      'text',
      'With no command, powerexp runs its Prometheus exporter. A setting comes from its flag, else its POWEREXP_* variable, else the YAML file of --config.',
    ],
    ['section', 'COMMANDS'],
    ...tree
      .filter(([[word = 'serve']]) => word !== 'serve')
      .flatMap(([path, command]): Block[] => [
        ['subsection', `${path.join(' ')} ${command.usage()}`],
        ['text', command.description()],
        ...command.options.filter(({ hidden, long }) => !hidden && long !== '--version').flatMap(entry),
      ]),
    ['section', 'SETTINGS'],
    ...SETTING_GROUPS.filter(({ keys }) => keys.length > 0).flatMap(({ heading, keys }): Block[] => [
      ['subsection', heading],
      ...settings.filter((option) => keys.includes(option.name().replace(/^no-/, ''))).flatMap(entry),
    ]),
    ['section', 'EXIT STATUS'],
    [
      'text',
      '0 means done. 1 means that it failed or had nothing to read. 2 means a mistake in the usage or the configuration. 3 means that a limit failed, and 4 that a limit is undecided.',
    ],
  ];
}

const ROFF: Record<Block[0], string> = { section: '.SH ', subsection: '.SS ', text: '', term: '.TP\n.B ', meaning: '' };

/** The source for man. */
export function manPage(tree: CommandTree): string {
  const lines = blocksOf(tree).map(([kind, text], index) => {
    const escaped = text.replaceAll('\\', '\\e').replaceAll('-', '\\-');
    // whatis reads the line under NAME, and takes no guard against a leading dot there.
    return ROFF[kind] + (kind === 'section' || index === 1 ? '' : '\\&') + escaped;
  });
  return [`.TH POWEREXP 1 "" "powerexp ${VERSION}"`, ...lines, ''].join('\n');
}

const INDENTS: Record<Block[0], number> = { section: 0, subsection: 2, text: 4, term: 4, meaning: 8 };

/** The same as plain text, for a terminal. */
export function manText(tree: CommandTree, columns: number): string {
  const help = new Help();
  const lines = blocksOf(tree).map(([kind, text]) => {
    const wrapped = help.boxWrap(text, columns - INDENTS[kind] - 1).replace(/^/gm, ' '.repeat(INDENTS[kind]));
    return kind.endsWith('section') ? `\n${wrapped}` : wrapped;
  });
  return `${lines.join('\n').trimStart()}\n`;
}
