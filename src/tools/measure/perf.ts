import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findProgram } from '../../platform/index.js';
import { runProgram, type CommandLine } from '../../system/child.js';
import { readAttribute } from '../../system/files.js';

export interface PerfCounts {
  readonly instructions: number | null;
  readonly cycles: number | null;
}

/** `perf stat -x ,` output. A hybrid CPU gives a line for each kind of core, such as `cpu_atom/cycles/`. */
export function parsePerf(text: string): PerfCounts {
  const total = (event: string): number | null => {
    const lines = [...text.matchAll(new RegExp(`^(\\d{1,20}),[^,]*,(?:\\w+/)?${event}\\b`, 'gm'))];
    return lines.length > 0 ? lines.reduce((count, line) => count + Number(line[1]), 0) : null;
  };
  return { instructions: total('instructions'), cycles: total('cycles') };
}

export interface Perf {
  wrap(command: CommandLine): CommandLine;
  counts(): PerfCounts;
  close(): void;
}

/** Perf, or the reason why it does not work here. */
export async function openPerf(configured: string | undefined): Promise<Perf | string> {
  const program = findProgram('perf', configured);
  if (!program) return 'perf is not installed';
  const directory = mkdtempSync(join(tmpdir(), 'powerexp-perf-'));
  const file = join(directory, 'counts');
  const perf: Perf = {
    wrap: (command) => [program, 'stat', '-x', ',', '-o', file, '-e', 'instructions,cycles', '--', ...command],
    counts: () => parsePerf(readAttribute(file) ?? ''),
    close: () => rmSync(directory, { recursive: true, force: true }),
  };
  const { status } = await runProgram(perf.wrap([program, '--version']));
  if (status === 0 && perf.counts().instructions !== null) return perf;
  perf.close();
  return status === 0
    ? 'this CPU or VM has no performance counters'
    : 'perf may not count here; lower kernel.perf_event_paranoid to 2';
}
