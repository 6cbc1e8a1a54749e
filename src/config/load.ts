import type * as z from 'zod/mini';
import { UsageError } from '../system/errors.js';
import { expandHome, STANDARD_OUTPUT } from '../system/user-files.js';
import { isRecord } from '../system/values.js';
import { describeIssue, suggestion } from './issues.js';
import { SETTINGS, settingsSchema, type SettingKey, type Settings } from './schema.js';

/** Settings as the user gave them, each with where it came from. */
export type Given = Map<SettingKey, { readonly value: unknown; readonly origin: string }>;

/** Kubernetes and Docker set these for a service whose name begins with powerexp. */
const SERVICE_LINK = /_(PORT(_\d+_[A-Z_]+)?|SERVICE_(HOST|PORT\w*))$/;

const NO_SETTING = new Set(['POWEREXP_CONFIG', 'POWEREXP_SECTIONS']);

export function variableOf(key: string): string {
  return `POWEREXP_${key.toUpperCase().replace(/[.-]/g, '_')}`;
}

function isSetting(key: string): key is SettingKey {
  return SETTINGS.has(key as SettingKey);
}

function addFile(given: Given, data: Record<string, unknown>, file: string, prefix = ''): void {
  for (const [name, value] of Object.entries(data)) {
    const typed = prefix + name.replaceAll('_', '-');
    const key = typed === 'web.listen-address' ? 'addr' : typed;
    const keys = [...SETTINGS.keys()];
    const isSection = keys.some((known) => known.startsWith(`${key}.`));
    if (isSection && isRecord(value)) addFile(given, value, file, `${key}.`);
    else if (!isSetting(key) && !(isSection && value === null))
      throw new UsageError(
        `${file}: unknown setting "${key}"${suggestion(key, keys) || '; powerexp --help-all lists them'}`,
      );
    else if (isSetting(key) && value !== null && value !== undefined)
      given.set(key, { value, origin: `${file}: ${key}` });
  }
}

function addVariables(given: Given, env: NodeJS.ProcessEnv): void {
  for (const [key, { variable: name }] of SETTINGS) {
    if (name && env[name]) given.set(key, { value: env[name], origin: name });
  }
  const names = Object.keys(env).filter((name) => name.startsWith('POWEREXP_') && !NO_SETTING.has(name));
  if (names.length === 0) return;
  const keys = new Map([...SETTINGS.keys()].map((key) => [variableOf(key), key]));
  keys.set('POWEREXP_WEB_LISTEN_ADDRESS', 'addr');
  for (const name of names) {
    const key = keys.get(name);
    if (key && env[name]) given.set(key, { value: env[name], origin: name });
    else if (!key && !SERVICE_LINK.test(name))
      throw new UsageError(`unknown variable ${name}${suggestion(name, [...keys.keys()]) || '; unset it'}`);
  }
}

/** Merges the sources. A flag wins over a variable, and a variable over the file. */
export async function gatherSettings(
  flags: ReadonlyMap<SettingKey, unknown>,
  env: NodeJS.ProcessEnv,
  configFile = env.POWEREXP_CONFIG,
): Promise<Given> {
  const given: Given = new Map();
  if (configFile) {
    const { readYamlFile } = await import('../system/yaml-file.js');
    addFile(given, readYamlFile(configFile, 'configuration file'), configFile);
  }
  addVariables(given, env);
  for (const [key, value] of flags) given.set(key, { value, origin: `--${key}` });
  return given;
}

/** Settings as an object, with the keys of the file. */
export function givenIn(data: Record<string, unknown>, source: string): Given {
  const given: Given = new Map();
  addFile(given, data, source);
  return given;
}

function withHome(key: SettingKey, value: unknown): unknown {
  if (key === 'command.argv' && Array.isArray(value))
    return value.map((word: unknown, index) => (index === 0 && typeof word === 'string' ? expandHome(word) : word));
  return typeof value === 'string' && /FILE|DIR/.test(SETTINGS.get(key)?.value ?? '') ? expandHome(value) : value;
}

export function parseSettings(given: Given): Settings {
  const result = settingsSchema.safeParse(
    Object.fromEntries([...given].map(([key, { value }]) => [key, withHome(key, value)])),
  );
  if (!result.success) {
    const issue = result.error.issues[0] as z.core.$ZodIssue;
    const [key, ...inner] = issue.path;
    const place = inner
      .filter((step) => typeof step === 'string')
      .map((step) => ` (${step})`)
      .join('');
    throw new UsageError(`${given.get(key as SettingKey)?.origin}${place}: ${describeIssue(issue)}`);
  }
  const settings = result.data as Settings;
  for (const [key, { needs = [] }] of SETTINGS) {
    const lacking = needs.find((needed) => !settings[needed as SettingKey]);
    if (settings[key] && lacking) throw new UsageError(`${given.get(key)?.origin} needs --${lacking} as well`);
  }
  for (const key of ['store', 'ring-buffer', 'vm-power-dir'] as const)
    if (settings[key] === STANDARD_OUTPUT)
      throw new UsageError(`${given.get(key)?.origin} cannot go to standard output; give a path`);
  if (settings['cpu-idle-baseline'] !== undefined && settings['calibrate-cpu-idle-baseline']) {
    throw new UsageError('give either --cpu-idle-baseline or --calibrate-cpu-idle-baseline, not both');
  }
  return { ...settings, workloads: settings.workloads || settings['vm-power-dir'] !== undefined };
}
