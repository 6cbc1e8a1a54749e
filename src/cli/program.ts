import { Argument, Command } from 'commander';
import { suggestion } from '../config/issues.js';
import { SETTINGS, type SettingKey } from '../config/schema.js';
import { UsageError } from '../system/errors.js';
import type { CommandTree, Shell } from './completion.js';
import type { Define } from './define.js';
import { easeOptions } from './options.js';
import { write } from './terminal.js';

const COMMANDS: Record<string, readonly [summary: string, load: () => Promise<{ define: Define }>]> = {
  serve: ['Run the exporter (the default)', () => import('./commands/serve.js')],
  read: ['Take one reading and exit', () => import('./commands/read.js')],
  doctor: ['Show what this machine can measure, what it cannot, and the fix', () => import('./commands/doctor.js')],
  watch: ['Show power live in the terminal', () => import('./commands/watch.js')],
  measure: ['Measure the energy of a command', () => import('./commands/measure.js')],
  report: ['Show energy, cost and carbon from the store', () => import('./commands/report.js')],
  compare: ['Compare two results of measure', () => import('./commands/compare.js')],
  calibrate: ['Fit a power model to a real meter', () => import('./commands/calibrate.js')],
  trace: ['Record and report scheduler traces', () => import('./commands/trace.js')],
  service: ['Install and control the system service', () => import('./commands/service.js')],
  completion: [
    'Print the completion script for bash, zsh or fish',
    () => Promise.resolve({ define: defineCompletion }),
  ],
  man: ['Print the manual page', () => Promise.resolve({ define: defineMan })],
};

/** Takes the command's name out of the arguments, and gives Go's `-addr` its second dash. */
function splitArguments(args: readonly string[]): { name: string | undefined; rest: string[] } {
  const rest: string[] = [];
  let name: string | undefined;
  for (let index = 0; index < args.length; index++) {
    const word = args[index] ?? '';
    if (word === '--') return { name, rest: [...rest, ...args.slice(index)] };
    const [, flag = '', value] = /^--?([\w.-]{2,})(=.*)?$/s.exec(word) ?? [];
    const placeholder = ['config', 'web.listen-address'].includes(flag)
      ? 'VALUE'
      : SETTINGS.get(flag as SettingKey)?.value;
    if (placeholder !== undefined || flag === 'help' || flag === 'help-all' || flag === 'version') {
      rest.push(`--${flag}${value ?? ''}`);
      if (value === undefined && /^[A-Z]/.test(placeholder ?? '')) rest.push(...args.slice(++index, index + 1));
    } else if (name === undefined && (Object.hasOwn(COMMANDS, word) || (index === 0 && !word.startsWith('-'))))
      name = word;
    else rest.push(word);
  }
  return { name, rest };
}

const DASHES_ADVICE = "if it is for your command, put -- before the command. In PowerShell, write '--' with the quotes";

/** Commander's complaint on one line. An unknown option may have been meant for the user's own command. */
function usageLine(text: string, runsCommand: boolean): string {
  const hint = runsCommand && text.includes('unknown option') ? `; ${DASHES_ADVICE}` : '';
  return `powerexp: ${text
    .replace(/^error: /, '')
    .trim()
    .replaceAll('\n', ' ')}${hint}\n`;
}

async function commandOf(
  name: string | undefined,
  exit: (status: number) => void,
  runsCommand = false,
): Promise<Command> {
  const entry = Object.hasOwn(COMMANDS, name ?? 'serve') ? COMMANDS[name ?? 'serve'] : undefined;
  if (!entry)
    throw new UsageError(
      `unknown command "${name}"${suggestion(name ?? '', Object.keys(COMMANDS)) || '; powerexp --help lists them'}`,
    );
  const [summary, load] = entry;
  const command = new Command(name ? `powerexp ${name}` : 'powerexp')
    .description(name ? summary : 'Exports what this machine draws, and who used the energy, to Prometheus')
    .version(`powerexp ${VERSION} (commit ${COMMIT}, Node.js ${process.version})`)
    .exitOverride()
    .configureOutput({
      writeOut: (text) => void write(text).catch(() => undefined),
      outputError: (text, complain) => complain(usageLine(text, runsCommand)),
    });
  (await load()).define(command, exit);
  easeOptions(command);
  return command;
}

async function commandTree(): Promise<CommandTree> {
  const branches = [...Object.keys(COMMANDS), undefined].map(async (name): Promise<CommandTree> => {
    const [path, command] = [name ? [name] : [], await commandOf(name, () => undefined)];
    return [
      [path, command],
      ...command
        .createHelp()
        .visibleCommands(command)
        .filter((child) => child.name() !== 'help')
        .map((child) => [[...path, child.name()], child] as const),
    ];
  });
  return (await Promise.all(branches)).flat();
}

function defineCompletion(command: Command): void {
  command.addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish'])).action(async (shell: Shell) => {
    await write((await import('./completion.js')).completionFor(shell, await commandTree()));
  });
}

function defineMan(command: Command): void {
  command.option('--text', 'Print plain text, as on a terminal; a pipe or a file otherwise gets the source for man');
  command.action(async ({ text = process.stdout.isTTY }: { text?: boolean }) => {
    const [{ manPage, manText }, tree] = [await import('./man-page.js'), await commandTree()];
    await write(text ? manText(tree, Math.min(100, process.stdout.columns || 80)) : manPage(tree));
  });
}

async function printHelp(serve: Command, isFull: boolean): Promise<void> {
  const { fullHelp, shortHelp } = await import('./help.js');
  const commands = Object.entries(COMMANDS).map(([word, [summary]]) => [word, summary]);
  await write(
    isFull
      ? fullHelp(serve.usage('[command] [options]'), commands)
      : shortHelp(commands.filter(([word]) => !['serve', 'completion', 'man'].includes(word ?? ''))),
  );
}

/** Only the chosen command's code is loaded. Returns the exit status. */
export async function runCommand(args: readonly string[]): Promise<number> {
  if (args[0] === 'help') return runCommand([...args.slice(1), '--help']);
  const { name, rest } = splitArguments(args);
  const runsCommand = (name === 'measure' || rest[0] === 'record') && !rest.includes('--');
  const versionAt = rest.findIndex((word) => word === '--version' || word === '-V');
  if (runsCommand && versionAt > 0)
    throw new UsageError(`${rest[versionAt]} is an option of powerexp; ${DASHES_ADVICE}`);
  let status = 0;
  const command = await commandOf(name, (given) => (status = given), runsCommand);
  const help = (name ?? 'serve') === 'serve' ? rest.find((word) => /^(-h|--help(-all)?)$/.test(word)) : undefined;
  await (help ? printHelp(command, help === '--help-all') : command.parseAsync(rest, { from: 'user' }));
  return status;
}
