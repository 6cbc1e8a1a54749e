import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { stringify } from 'yaml';
import type { Given } from '../../config/load.js';
import { SETTINGS, type SettingKey, type Settings } from '../../config/schema.js';
import { findProgram } from '../../platform/index.js';
import { UsageError } from '../../system/errors.js';
import { printable, withoutPassword } from '../../system/text.js';
import { STANDARD_OUTPUT } from '../../system/user-files.js';
import { dig } from '../../system/values.js';
import { systemProgram } from './executor.js';
import { run, type Step } from './plan.js';

export const CONFIG_HEADER =
  '# Settings of the powerexp service; "powerexp --help-all" lists them. Restart the service after a change.\n';

/** These lists are parsed into another form than the one that a file holds. */
const KEPT_AS_TYPED = ['web.cors-origin', 'wall.reading', 'tariff'];

/** The absolute path that a setting names, if it names one. */
export function pathOf(key: SettingKey, settings: Settings): string | undefined {
  const value = dig(settings[key], 'file') ?? settings[key];
  const isPath =
    /FILE|DIR/.test(SETTINGS.get(key)?.value ?? '') &&
    typeof value === 'string' &&
    value !== STANDARD_OUTPUT &&
    !(SETTINGS.get(key)?.value === '[FILE]' && value === 'default');
  return isPath ? resolve(value) : undefined;
}

/** What the user gave, as YAML that means the same from any directory and with any PATH. */
export function configFileOf(given: Given, settings: Settings): string {
  if (settings.pid.length > 0)
    throw new UsageError('--pid names a process that is gone after a reboot; give the service --app instead');
  const data = Object.fromEntries(
    [...given].map(([key, { value }]) => [
      key,
      pathOf(key, settings) ?? (Array.isArray(value) && !KEPT_AS_TYPED.includes(key) ? settings[key] : value),
    ]),
  );
  const [program, ...args] = settings['command.argv'] ?? [];
  if (program)
    data['command.argv'] = [findProgram(program, program.includes('/') ? program : undefined) ?? program, ...args];
  return CONFIG_HEADER + (given.size > 0 ? stringify(data, { lineWidth: 0 }) : '');
}

/** One line for each setting that was added, changed or removed, and one for those that were kept. */
export function describeChanges(before: Given, after: Given): string[] {
  const textIn = (given: Given, key: SettingKey): string | undefined => {
    const values = given.has(key) ? [given.get(key)?.value].flat() : undefined;
    const text = values?.map((value) => (typeof value === 'string' ? value : JSON.stringify(value))).join(', ');
    return text && printable(withoutPassword(text));
  };
  const keys = [...new Set([...before.keys(), ...after.keys()])];
  const kept = keys.filter((key) => textIn(before, key) === textIn(after, key));
  const changes = keys
    .filter((key) => !kept.includes(key))
    .map((key) => {
      const [old, fresh] = [textIn(before, key), textIn(after, key)];
      if (old === undefined) return `Added    ${key}: ${fresh}`;
      return fresh === undefined ? `Removed  ${key}: ${old}` : `Changed  ${key}: ${old} to ${fresh}`;
    });
  return kept.length > 0 ? [...changes, `Kept     ${kept.join(', ')}`] : changes;
}

/** Makes the store's folder for the service's user. One that exists is somebody's, and keeps its owner. */
export function storeFolderSteps(settings: Settings, user: string): Step[] {
  const path = pathOf('store', settings);
  return path && !existsSync(dirname(path))
    ? [run(systemProgram('install'), '-d', '-m', '755', '-o', user, dirname(path))]
    : [];
}
