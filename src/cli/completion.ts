import type { Command, Option } from 'commander';
import { SETTINGS, type SettingKey } from '../config/schema.js';

export type Shell = 'bash' | 'zsh' | 'fish';

/** Every command and subcommand, by the words that lead to it. The exporter's own come last, under no word. */
export type CommandTree = readonly (readonly [path: readonly string[], command: Command])[];

const flagsOf = ({ options }: Command): string[] => [...options.flatMap(({ long }) => long ?? []), '--help'];
const takesPath = ({ flags }: Option): boolean => /FILE|DIR|PATH|ARG|COMMAND/.test(flags);
const choicesOf = (option: Option): readonly string[] =>
  option.argChoices ?? SETTINGS.get(option.name() as SettingKey)?.choices ?? [];
const childrenOf = (tree: CommandTree, path: readonly string[]): string[] =>
  tree.flatMap(([other]) =>
    other.length === path.length + 1 && path.every((word, at) => word === other[at]) ? other.slice(-1) : [],
  );
const wordsOf = (tree: CommandTree, path: readonly string[], command: Command): string[] => [
  ...childrenOf(tree, path),
  ...(command.registeredArguments[0]?.argChoices ?? []),
];

/** A shell function that sets `found` and `files` from the words so far. bash and zsh both run it. */
function chooser(tree: CommandTree): string {
  const cases = tree
    .toSorted(([a], [b]) => b.length - a.length)
    .map(([path, command]) => {
      const values = command.options
        .filter(({ required }) => required)
        .map(
          (option) => `${option.long}) found='${choicesOf(option).join(' ')}' files=${takesPath(option) ? 1 : ''} ;;`,
        );
      const [argument] = command.registeredArguments;
      const words = wordsOf(tree, path, command);
      return `    '${path.map((word) => `${word} `).join('')}'*)
      flags='${flagsOf(command).join(' ')}' found='${words.join(' ')}' files=${argument && words.length === 0 ? 1 : ''}
      case $2 in ${values.join(' ')} esac ;;`;
    });
  return `# The arguments are the earlier words, the previous word and the current word.
_powerexp_choose() {
  local flags
  case "$1 " in
    *' -- '*) found= files=1; return ;;
${cases.join('\n')}
  esac
  case $3 in -*) found=$flags files= ;; esac
}
`;
}

const bash = (tree: CommandTree): string => `${chooser(tree)}
_powerexp() {
  local current=\${COMP_WORDS[COMP_CWORD]} found files
  _powerexp_choose "\${COMP_WORDS[*]:1:COMP_CWORD-1}" "\${COMP_WORDS[COMP_CWORD-1]}" "$current"
  COMPREPLY=($(compgen -W "$found" -- "$current"))
  [[ -n $files ]] || compopt +o default 2>/dev/null || true
}
complete -o default -F _powerexp powerexp
`;

/** It works both when it is sourced and when it is a file named _powerexp in fpath. */
const zsh = (tree: CommandTree): string => `#compdef powerexp
${chooser(tree)}
_powerexp() {
  local found files
  _powerexp_choose "\${words[2,CURRENT-1]}" "\${words[CURRENT-1]}" "\${words[CURRENT]}"
  if [[ -n $files ]]; then _files; else compadd -- \${=found}; fi
}
if [[ \${funcstack[1]} == _powerexp ]]; then
  _powerexp "$@"
else
  (( $+functions[compdef] )) || { autoload -Uz compinit && compinit -i; }
  compdef _powerexp powerexp
fi
`;

function fish(tree: CommandTree): string {
  const quoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const valueOf = (option: Option): string =>
    !option.required ? '' : takesPath(option) ? ' -r -F' : ` -x -a ${quoted(choicesOf(option).join(' '))}`;
  return tree
    .flatMap(([path, command]) => {
      const start = `complete -c powerexp -n ${quoted(path.map((word) => `__fish_seen_subcommand_from ${word}`).join('; and ') || '__fish_use_subcommand')}`;
      return [
        ...wordsOf(tree, path, command).map((word) => `${start} -f -a ${word}\n`),
        ...command.options.map(
          (option) => `${start} -l ${option.long?.slice(2)}${valueOf(option)} -d ${quoted(option.description)}\n`,
        ),
      ];
    })
    .join('');
}

export const completionFor = (shell: Shell, tree: CommandTree): string => ({ bash, zsh, fish })[shell](tree);
