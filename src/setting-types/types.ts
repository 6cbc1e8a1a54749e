import * as z from 'zod/mini';
import { parseBoundedJson, TOO_DEEP } from '../system/json.js';
import { ambiguityOf, parseTyped, parseWatts } from '../system/numbers.js';
import { withoutPassword } from '../system/text.js';
import { sum } from '../system/values.js';

/** Value types for settings. Each takes the text of a flag or variable as well as YAML's own types. */

const UNITS = [
  [/^[uµ]s$/, 1e-6],
  [/^ms$/, 0.001],
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, 604_800],
  [/^(y|years?)$/, 31_536_000],
] as const;

function quoted(input: unknown): string {
  try {
    return JSON.stringify(input) ?? 'nothing';
  } catch {
    return 'an alias that is inside its own anchor';
  }
}

/** A type defined by a function that returns undefined for what it does not accept. */
export function parsed<Value>(expected: string, parse: (input: unknown) => Value | undefined) {
  return z.pipe(
    z.unknown(),
    z.transform((input, context): Value => {
      const value = parse(input);
      if (value !== undefined) return value;
      context.issues.push({
        code: 'custom',
        input,
        message:
          asText(input)?.split(/[=:]/).map(ambiguityOf).find(Boolean) ??
          `expected ${expected}, got ${withoutPassword(quoted(input)).slice(0, 80)}`,
      });
      return z.NEVER;
    }),
  );
}

function asText(input: unknown): string | undefined {
  const value = typeof input === 'number' ? String(input) : input;
  return typeof value === 'string' && value !== '' && value.length <= 4096 && !value.includes('\0') ? value : undefined;
}

/** One amount with its unit, or several as in `1h30m`. */
export function parseDuration(input: unknown): number | undefined {
  const parts = [...(asText(input)?.trim().toLowerCase() ?? '').matchAll(/([\d.,]+)\s*([a-zµ]+)\s*|./gsy)];
  const seconds = sum(
    parts.map(
      ([, amount, unit = '']) => (parseTyped(amount) ?? NaN) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? NaN),
    ),
  );
  return parts.length > 0 && !Number.isNaN(seconds) ? seconds : undefined;
}

export const text = parsed('some text', asText);

/** A file, or the word `default` for the usual one, which a switch that is on stands for. */
export const fileOrDefault = z.pipe(
  z.transform((input: unknown) =>
    /^(true|false)$/i.test(String(input)) ? (/^t/i.test(String(input)) ? 'default' : undefined) : input,
  ),
  z.optional(text),
);

export const flag = parsed('true or false', (input) => {
  const word = String(input).trim().toLowerCase();
  return ['true', 'yes', 'on', '1'].includes(word)
    ? true
    : ['false', 'no', 'off', '0'].includes(word)
      ? false
      : undefined;
});

function inRange(value: number | undefined, least: number, most: number): number | undefined {
  return value !== undefined && value >= least && value <= most ? value : undefined;
}

export function decimal(least: number, most: number) {
  return parsed(`a number from ${least} to ${most}`, (input) => inRange(parseTyped(asText(input)), least, most));
}

export function percent(least: number, most: number) {
  return parsed(`a percentage from ${least} to ${most}`, (input) =>
    inRange(parseTyped(asText(input)?.replace(/%\s*$/, '')), least, most),
  );
}

export function watts(least: number, most: number) {
  return parsed(`a number of watts from ${least} to ${most}`, (input) =>
    inRange(parseWatts(asText(input) ?? ''), least, most),
  );
}

export function integer(least: number, most: number) {
  return parsed(`a whole number from ${least} to ${most}`, (input) =>
    /^\s*\d+\s*$/.test(asText(input) ?? '') ? inRange(Number(input), least, most) : undefined,
  );
}

/** In seconds. */
export function duration(least: string, most: string) {
  return parsed(`a duration with a unit, from ${least} to ${most}, such as 500ms or 5s`, (input) =>
    inRange(parseDuration(input), parseDuration(least) ?? 0, parseDuration(most) ?? 0),
  );
}

/** The words that a type takes, for a shell's completion. */
export const CHOICES = new WeakMap<object, readonly string[]>();

export function oneOf<const Word extends string>(words: readonly Word[]) {
  const type = parsed(`one of ${words.join(', ')}`, (input) =>
    words.find((word) => word === asText(input)?.trim().toLowerCase()),
  );
  CHOICES.set(type, words);
  return type;
}

/** A YAML list, a repeated flag, a JSON list, or text with commas (unless an item may hold commas itself). */
export function list<Item extends z.ZodMiniType>(item: Item, separator: ',' | 'none' = ',') {
  const expand = (input: unknown): unknown[] => {
    if (typeof input !== 'string') return [input];
    if (/^\s*[[{]/.test(input)) {
      try {
        return [parseBoundedJson(input)].flat();
      } catch (error) {
        if (error instanceof RangeError) throw error;
        return [input];
      }
    }
    return separator === 'none'
      ? [input]
      : input
          .split(',')
          .map((part) => part.trim())
          .filter(Boolean);
  };
  const items = (input: unknown): unknown[] =>
    !Array.isArray(input)
      ? expand(input)
      : separator === 'none' && input.length > 1 && item._zod.def.type !== 'object'
        ? input
        : input.flatMap(expand);
  const bounded = z.transform((input, context) => {
    try {
      return items(input);
    } catch {
      context.issues.push({ code: 'custom', input, message: TOO_DEEP });
      return z.NEVER;
    }
  });
  const type = z.pipe(bounded, z.array(item).check(z.maxLength(1024, 'expected at most 1024 items')));
  CHOICES.set(type, CHOICES.get(item) ?? []);
  return type;
}

export const httpUrl = parsed('an http:// or https:// URL with no password in it', (input) => {
  const value = asText(input)?.trim() ?? '';
  const url = URL.canParse(value) ? new URL(value) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password ? url.href : undefined;
});

/** A URL of one of the schemes. With a `usual` one, a bare host will do. */
export function urlOf(schemes: readonly string[], usual?: string) {
  return parsed(
    `a URL that begins with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}, with no user or password in it`,
    (input) => {
      const typed = asText(input)?.trim() ?? '';
      const value = usual && !typed.includes('://') ? `${usual}://${typed}` : typed;
      const url = URL.canParse(value) ? new URL(value) : undefined;
      return url?.hostname && schemes.includes(url.protocol.slice(0, -1)) && !url.username && !url.password
        ? url.href
        : undefined;
    },
  );
}

export interface Address {
  /** Empty for every interface. */
  readonly host: string;
  readonly port: number;
}

export function address(defaultPort?: number) {
  return parsed(
    `host:port, such as 127.0.0.1:${defaultPort ?? 9101} or [::1]:${defaultPort ?? 9101}`,
    (input): Address | undefined => {
      const typed = asText(input)?.trim() ?? '';
      if (defaultPort === undefined && /^\d{1,5}$/.test(typed))
        return inRange(Number(typed), 0, 65_535) === undefined ? undefined : { host: '127.0.0.1', port: Number(typed) };
      const parts = /^(?:\[([\w:.%]+)\]|([\w.-]*))(?::(\d{1,5}))?$/.exec(typed);
      const port = inRange(parts?.[3] ? Number(parts[3]) : defaultPort, 0, 65_535);
      return parts && port !== undefined ? { host: parts[1] ?? parts[2] ?? '', port } : undefined;
    },
  );
}

/** A fixed figure, a file that another program keeps up to date, or a supplier's address. */
export type Rate = { readonly value: number } | { readonly file: string } | { readonly url: string };

export function rate(least: number, most: number) {
  return parsed(
    `a number from ${least} to ${most}, the path of a file that holds one, or an http(s) URL with no password in it`,
    (input): Rate | undefined => {
      const value = asText(input);
      if (value && /^\s*\w+:\/\//.test(value))
        return httpUrl.safeParse(value).success ? { url: value.trim() } : undefined;
      const number = parseTyped(value);
      if (number === undefined) return value === undefined || ambiguityOf(value) ? undefined : { file: value };
      return inRange(number, least, most) === undefined ? undefined : { value: number };
    },
  );
}
