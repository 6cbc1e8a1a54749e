import { InvalidArgumentError, Option, type Command } from 'commander';
import type * as z from 'zod/mini';
import { describeIssue } from '../config/issues.js';
import { gatherSettings, type Given } from '../config/load.js';
import { SETTINGS, type SettingKey } from '../config/schema.js';
import { UsageError } from '../system/errors.js';
import { withoutPassword } from '../system/text.js';
import { expandHome } from '../system/user-files.js';
import { warn } from './terminal.js';

/** Settings that only the daemon acts on. */
const DAEMON_ONLY = /^(addr$|web\.|auth-token-file|csv|ring-buffer|store|push\.|mqtt|remote-write|vm-power-dir)/;
const OUTPUT = /^(csv|ring-buffer|store|push\.|mqtt|remote-write)/;

export type SettingsScope = 'daemon' | 'readers' | 'store';

/** Joular Core's spellings, for `watch`. */
export type ShortFlags = Partial<Record<SettingKey, string>>;

/** Adds a flag for each setting. The returned function merges them with the variables and the file, once parsed. */
export function addSettings(
  command: Command,
  scope: SettingsScope,
  shown: (key: SettingKey) => boolean = () => false,
  shortFlags: ShortFlags = {},
): () => Promise<Given> {
  const flags = new Map<SettingKey, unknown>();
  command.option('--config <FILE>', 'YAML file of settings; flags and POWEREXP_* variables override it');
  const add = (key: SettingKey, option: Option, isList: boolean): void => {
    command.addOption(option).on(`option:${option.name()}`, (value?: string | null) => {
      const single = value ?? (option.optional ? 'default' : !option.negate);
      flags.set(key, isList ? [flags.get(key) ?? [], single].flat() : single);
    });
  };
  for (const [key, { value, help, fallback }] of SETTINGS) {
    if (scope === 'store' ? !shown(key) : scope === 'readers' && DAEMON_ONLY.test(key) && !shown(key)) continue;
    const isList = value.endsWith('...');
    const placeholder = value === '' ? '' : value.startsWith('[') ? ` ${value}` : ` <${value.replace('...', '')}>`;
    const note = isList
      ? ' (repeatable)'
      : typeof fallback === 'string' || typeof fallback === 'number'
        ? ` (default: ${fallback})`
        : '';
    add(
      key,
      new Option(
        `${shortFlags[key] ? `${shortFlags[key]}, ` : ''}--${fallback === true ? 'no-' : ''}${key}${placeholder}`,
        help + note,
      ).hideHelp(!shown(key)),
      isList,
    );
  }
  if (scope === 'daemon') add('addr', new Option('--web.listen-address <HOST:PORT>').hideHelp(), false);
  if (scope !== 'store' && !shown('path.sysfs'))
    command.addHelpText(
      'after',
      `\nThe ${scope === 'daemon' ? "exporter's" : "readers'"} settings apply too; "powerexp --help-all" lists them.`,
    );
  return async () => {
    const given = await gatherSettings(flags, process.env, command.opts<{ config?: string }>().config);
    // A file or variable that is meant for the exporter must not make a command write to its outputs too.
    if (scope === 'readers')
      for (const key of given.keys())
        if (OUTPUT.test(key) && !flags.has(key) && !(key === 'store' && shown(key))) given.delete(key);
    return given;
  };
}

/** An option's parser that checks with one of the settings' types. */
export function checked<Schema extends z.ZodMiniType>(schema: Schema): (text: string) => z.output<Schema> {
  return (text) => {
    const result = schema.safeParse(text);
    if (result.success) return result.data;
    throw new InvalidArgumentError(describeIssue(result.error.issues[0] as z.core.$ZodIssue));
  };
}

export function repeated<Value>(
  parse: (text: string) => Value,
): (text: string, earlier: Value[] | undefined) => Value[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

export function formatOption(...formats: [string, ...string[]]): Option {
  return new Option('--format <FORMAT>', 'Output format').choices(formats).default(formats[0]);
}

export function addRemoteOptions(command: Command): void {
  command
    .option('--from <URL>', 'Use a running exporter in place of the local readers')
    .option('--from-token-file <FILE>', 'Its bearer token')
    .option('--from-user <NAME>', 'Its basic-auth user')
    .option('--from-password-file <FILE>', "That user's password")
    .option('--from-ca-file <FILE>', 'The authority that signed its certificate');
}

/** Whoever names two plugs or two files expects both to be used. Of two plain values the later wins, as wrappers expect. */
function watchRepeats(command: Command, option: Option): void {
  let earlier: string | undefined;
  command.on(`option:${option.name()}`, (value?: string | null) => {
    if (earlier !== undefined && earlier !== value) {
      const twice = `${option.long} is given twice, as ${withoutPassword(earlier)} and as ${withoutPassword(value ?? 'the default')}`;
      if (/URL|FILE|DIR|HOST>|COMMAND/.test(option.flags))
        throw new UsageError(`${twice}; it takes one value, so give one`);
      warn(`${twice}; the second is used`);
    }
    earlier = value ?? undefined;
  });
}

/** What every command's options have in common: a choice in any letter case, `~` in a path, and a word on repeats. */
export function easeOptions(command: Command): void {
  for (const option of command.options) {
    if (!option.description.includes('(repeatable')) watchRepeats(command, option);
    const parse = option.parseArg?.bind(option) ?? ((text: string) => text);
    if (option.argChoices) option.argParser((text, earlier: string) => parse(text.trim().toLowerCase(), earlier));
    else if (/<(FILE|DIR)>/.test(option.flags))
      option.argParser((text, earlier: string) => parse(expandHome(text), earlier));
  }
  command.commands.forEach(easeOptions);
}
