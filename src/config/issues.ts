import { closest, distance } from 'fastest-levenshtein';
import type * as z from 'zod/mini';
import { UsageError } from '../system/errors.js';

/** "; did you mean X?" where one of the known names is near enough. */
export function suggestion(unknown: string, known: readonly string[]): string {
  const word = unknown.slice(0, 80);
  const nearest = closest(word, known);
  return distance(word, nearest) <= Math.max(3, word.length / 2) ? `; did you mean ${nearest}?` : '';
}

/** Up to three names, nearest first. One that holds the word, as python3 holds python, comes before any other. */
export function nearestNames(typed: string, names: readonly string[]): string[] {
  const word = typed.slice(0, 80).toLowerCase();
  const gap = (name: string): number => (name.toLowerCase().includes(word) ? 0 : distance(word, name.toLowerCase()));
  return [...new Set(names)].sort((a, b) => gap(a) - gap(b)).slice(0, 3);
}

/** A zod issue in words. zod/mini ships no messages of its own. */
export function describeIssue(issue: z.core.$ZodIssue): string {
  if (issue.code === 'unrecognized_keys') return `the key "${issue.keys[0]}" is not supported; remove it`;
  if (issue.code === 'invalid_type')
    return `expected ${['object', 'record'].includes(issue.expected) ? 'keys with values' : `a value of type ${issue.expected}`}`;
  return issue.message === 'Invalid input' ? 'this value is not allowed' : issue.message;
}

/** The parsed data, or a usage error that names the source, the key and what was expected. */
export function validate<Schema extends z.ZodMiniType>(
  schema: Schema,
  data: unknown,
  source: string,
): z.output<Schema> {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const issue = result.error.issues[0] as z.core.$ZodIssue;
  throw new UsageError([source, issue.path.join('.'), describeIssue(issue)].filter(Boolean).join(': '));
}
