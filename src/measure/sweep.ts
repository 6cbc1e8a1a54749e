import type { CommandLine } from '../system/child.js';
import { UsageError } from '../system/errors.js';

const MAX_VARIANTS = 1000;

export interface Trial {
  readonly parameters: Readonly<Record<string, string>>;
  readonly command: CommandLine;
}

/** One trial for each combination of the sweeps' values. A value is put in as text and never split. */
export function trialsOf([program, ...args]: CommandLine, sweeps: readonly string[]): Trial[] {
  let combinations: Map<string, string>[] = [new Map<string, string>()];
  for (const sweep of sweeps) {
    const [, name, list = ''] = /^(\w+)=(.+)$/s.exec(sweep) ?? [];
    if (!name) throw new UsageError(`--sweep: expected NAME=a,b,c, got "${sweep}"`);
    if (![program, ...args].some((word) => word.includes(`{${name}}`)))
      throw new UsageError(`--sweep: the command holds no {${name}}; put it where the value belongs`);
    const values = [...new Set(list.split(',').map((value) => value.trim()))];
    if (combinations.length * values.length > MAX_VARIANTS)
      throw new UsageError(`--sweep: more than ${MAX_VARIANTS} combinations; give fewer values`);
    combinations = combinations.flatMap((earlier) => values.map((value) => new Map(earlier).set(name, value)));
  }
  return combinations.map((values) => {
    const fill = (word: string): string =>
      word.replace(/\{(\w+)\}/g, (whole, name: string) => values.get(name) ?? whole);
    return { parameters: Object.fromEntries(values), command: [fill(program), ...args.map(fill)] };
  });
}
