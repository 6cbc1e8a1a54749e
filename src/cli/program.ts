import { Command } from 'commander';
import { suggestion } from '../config/issues.js';
import { SETTINGS, type SettingKey } from '../config/schema.js';
import { UsageError } from '../system/errors.js';
import type { Define } from './define.js';

const COMMANDS: Record<string, readonly [summary: string, load: () => Promise<{ define: Define }>]> = {
  serve: ['Run the exporter (the default)', () => import('./commands/serve.js')],
  read: ['Take one reading and exit', () => import('./commands/read.js')],
  doctor: ['Show what this machine can measure, what it cannot, and the fix', () => import('./commands/doctor.js')],
  watch: ['Show power live in the terminal', () => import('./commands/watch.js')],
  measure: ['Measure the energy of a command', () => import('./commands/measure.js')],
  compare: ['Compare two results of measure', () => import('./commands/compare.js')],
  calibrate: ['Fit a power model to a real meter', () => import('./commands/calibrate.js')],
  trace: ['Record and report scheduler traces', () => import('./commands/trace.js')],
  service: ['Install and control the launchd or systemd service', () => import('./commands/service.js')],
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
    if (placeholder !== undefined || flag === 'help' || flag === 'version') {
      rest.push(`--${flag}${value ?? ''}`);
      if (value === undefined && /^[A-Z]/.test(placeholder ?? '')) rest.push(...args.slice(++index, index + 1));
    } else if (name === undefined && (Object.hasOwn(COMMANDS, word) || (index === 0 && !word.startsWith('-'))))
      name = word;
    else rest.push(word);
  }
  return { name, rest };
}

/** Commander's complaint on one line. An unknown option may have been meant for the user's own command. */
function usageLine(text: string, runsCommand: boolean): string {
  const hint = runsCommand && text.includes('unknown option') ? '; if it is for your command, put -- before that' : '';
  return `powerexp: ${text
    .replace(/^error: /, '')
    .trim()
    .replaceAll('\n', ' ')}${hint}\n`;
}

/** Only the chosen command's code is loaded. Returns the exit status. */
export async function runCommand(args: readonly string[]): Promise<number> {
  if (args[0] === 'help') return runCommand([...args.slice(1), '--help']);
  const { name, rest } = splitArguments(args);
  const entry = Object.hasOwn(COMMANDS, name ?? 'serve') ? COMMANDS[name ?? 'serve'] : undefined;
  if (!entry)
    throw new UsageError(
      `unknown command "${name}"${suggestion(name ?? '', Object.keys(COMMANDS)) || '; powerexp --help lists them'}`,
    );
  const [summary, load] = entry;
  const runsCommand = (name === 'measure' || rest[0] === 'record') && !rest.includes('--');
  const command = new Command(name ? `powerexp ${name}` : 'powerexp')
    .description(name ? summary : 'Exports what this machine draws, and who used the energy, to Prometheus')
    .version(`powerexp ${VERSION} (commit ${COMMIT}, Node.js ${process.version})`)
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(usageLine(text, runsCommand)) });
  if (!name) {
    const lines = Object.entries(COMMANDS).map(([word, [text]]) => `  ${word.padEnd(11)}${text}`);
    command
      .usage('[command] [options]')
      .addHelpText('after', `\nCommands:\n${lines.join('\n')}\n\n"powerexp COMMAND --help" shows a command's options.`);
  }
  let status = 0;
  (await load()).define(command, (given) => (status = given));
  await command.parseAsync(rest, { from: 'user' });
  return status;
}
