import type { Command } from 'commander';

export type Shell = 'bash' | 'zsh' | 'fish';

/** Every command and subcommand, by the words that lead to it. The exporter's own come last, under no word. */
export type CommandTree = readonly (readonly [path: readonly string[], command: Command])[];

const flagsOf = ({ options }: Command): string[] => [...options.flatMap(({ long }) => long ?? []), '--help'];
const childrenOf = (tree: CommandTree, path: readonly string[]): string[] =>
  tree.flatMap(([other]) =>
    other.length === path.length + 1 && path.every((word, at) => word === other[at]) ? other.slice(-1) : [],
  );

function bash(tree: CommandTree): string {
  const cases = tree
    .toSorted(([a], [b]) => b.length - a.length)
    .map(([path, command]) => {
      const choices = command.options.flatMap(({ long, argChoices }) =>
        argChoices ? `${long}) words='${argChoices.join(' ')}' ;;` : [],
      );
      return `    '${path.join(' ')}'*) flags='${flagsOf(command).join(' ')}' words='${childrenOf(tree, path).join(' ')}'
      case $previous in ${choices.join(' ')} -*) words= ;; esac ;;`;
    });
  return `_powerexp() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} flags words
  case \${COMP_WORDS[*]:1:COMP_CWORD-1} in
${cases.join('\n')}
  esac
  [[ $current == -* ]] && words=$flags
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}
complete -o default -F _powerexp powerexp
`;
}

function fish(tree: CommandTree): string {
  const quoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
  return tree
    .flatMap(([path, command]) => {
      const start = `complete -c powerexp -n ${quoted(path.map((word) => `__fish_seen_subcommand_from ${word}`).join('; and ') || '__fish_use_subcommand')}`;
      return [
        ...childrenOf(tree, path).map((word) => `${start} -f -a ${word}\n`),
        ...command.options.map(
          ({ long = '', required, argChoices, description }) =>
            `${start} -l ${long.slice(2)}${argChoices ? ` -x -a ${quoted(argChoices.join(' '))}` : required ? ' -r' : ''} -d ${quoted(description)}\n`,
        ),
      ];
    })
    .join('');
}

export function completionFor(shell: Shell, tree: CommandTree): string {
  if (shell === 'fish') return fish(tree);
  return `${shell === 'zsh' ? 'autoload -U +X bashcompinit && bashcompinit\n' : ''}${bash(tree)}`;
}
