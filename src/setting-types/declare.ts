import * as z from 'zod/mini';
import { CHOICES, duration, flag, text } from './types.js';

/** What the command line, the help text and the docs need to know of a setting. */
export interface SettingInfo {
  /** The placeholder in help. FILE and DIR are paths; a trailing `...` means repeatable; a switch has none. */
  readonly value: string;
  readonly help: string;
  readonly fallback?: unknown;
  readonly choices?: readonly string[];
  /** Settings that must be given with this one. */
  readonly needs?: readonly string[];
  /** Another tool's variable that sets it too. */
  readonly variable?: string;
}

export interface Setting<Schema extends z.ZodMiniType = z.ZodMiniType> extends SettingInfo {
  readonly schema: Schema;
}

/** Settings by key. A key is its flag, its YAML key and, in upper case after POWEREXP_, its variable. */
export type Declared = Readonly<Record<string, Setting>>;
export type ValuesOf<Group extends Declared> = { readonly [Key in keyof Group]: z.output<Group[Key]['schema']> };

export function optional<Type extends z.ZodMiniType>(type: Type, value: string, help: string) {
  return { schema: z.optional(type), value, help, choices: CHOICES.get(type) };
}

export function preset<Type extends z.ZodMiniType>(type: Type, fallback: z.input<Type>, value: string, help: string) {
  return {
    schema: z.prefault(type, fallback as z.core.util.NoUndefined<z.input<Type>>),
    value,
    help,
    fallback,
    choices: CHOICES.get(type),
  };
}

export function related<Own extends Setting>(setting: Own, relations: Pick<SettingInfo, 'needs' | 'variable'>): Own {
  return { ...setting, ...relations };
}

export const toggle = (help: string) => preset(flag, false, '', help);
export const program = (name: string) => optional(text, 'FILE', `Path of ${name}, if it is not in a usual place`);
export const meterInterval = (what: string) =>
  optional(
    duration('100ms', '10m'),
    'DURATION',
    `How often to ask ${what}; by default twice --interval, and at least 1s`,
  );
