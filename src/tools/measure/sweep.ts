import { sep } from 'node:path';
import { split } from 'shlex';
import type { CommandLine } from '../../system/child.js';
import { UsageError } from '../../system/errors.js';
import { expandHome } from '../../system/user-files.js';

const MAX_VARIANTS = 1000;

export interface Trial {
  readonly parameters: Readonly<Record<string, string>>;
  readonly command: CommandLine;
  /** Runs before each of its runs, and is not measured. */
  readonly prepare?: CommandLine;
}

/** The words of a command that was typed as one text. No shell runs it, so a shell's own signs are refused. */
export function wordsOf(typed: string, separator = sep): CommandLine {
  // In a Windows path, a backslash escapes nothing.
  const isWindows = separator === '\\';
  const text = isWindows ? typed.replace(/'[^']*'|\\/g, (match) => (match === '\\' ? '\\\\' : match)) : typed;
  let words: string[];
  try {
    words = split(text);
  } catch {
    throw new UsageError(`"${typed}" has a quote that is not closed`);
  }
  const [program, ...args] = words;
  if (!program) throw new UsageError('a command is empty');
  if (/[|&;<>`]|\$[\w({]/.test(text.replace(/'[^']*'|"(\\.|[^"\\])*"|\\./gs, '')))
    throw new UsageError(
      `"${typed}" needs a shell, and powerexp starts none; write it as: ${isWindows ? 'cmd /c' : 'sh -c'} '...'`,
    );
  return [expandHome(program), ...args.map(expandHome)];
}

/** Trials of several commands, each typed as one text. */
export function trialsOfEach(texts: readonly string[], sweeps: readonly string[], prepare?: CommandLine): Trial[] {
  return [...new Set(texts)].flatMap((text) =>
    trialsOf(wordsOf(text), sweeps, prepare).map((trial) => ({
      ...trial,
      parameters: { command: text, ...trial.parameters },
    })),
  );
}

/** One trial for each combination of the sweeps' values. A value is put in as text and never split. */
export function trialsOf([program, ...args]: CommandLine, sweeps: readonly string[], prepare?: CommandLine): Trial[] {
  let combinations: Map<string, string>[] = [new Map<string, string>()];
  for (const sweep of sweeps) {
    const [, name, list = ''] = /^(\w+)=(.+)$/s.exec(sweep) ?? [];
    if (!name) throw new UsageError(`--sweep: expected NAME=a,b,c, got "${sweep}"`);
    if (![program, ...args, ...(prepare ?? [])].some((word) => word.includes(`{${name}}`)))
      throw new UsageError(`--sweep: the command holds no {${name}}; put it where the value belongs`);
    const values = [...new Set(list.split(',').map((value) => value.trim()))];
    if (combinations.length * values.length > MAX_VARIANTS)
      throw new UsageError(`--sweep: more than ${MAX_VARIANTS} combinations; give fewer values`);
    combinations = combinations.flatMap((earlier) => values.map((value) => new Map(earlier).set(name, value)));
  }
  return combinations.map((values) => {
    const fill = (word: string): string =>
      word.replace(/\{(\w+)\}/g, (whole, name: string) => values.get(name) ?? whole);
    return {
      parameters: Object.fromEntries(values),
      command: [fill(program), ...args.map(fill)],
      prepare: prepare && [fill(prepare[0]), ...prepare.slice(1).map(fill)],
    };
  });
}
