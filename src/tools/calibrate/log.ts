import { parse } from 'csv-parse/sync';
import { describeError, UsageError } from '../../system/errors.js';
import { numberIn, parseDecimal } from '../../system/numbers.js';
import { readUserFile } from '../../system/user-files.js';
import { getOrCreate, scaled } from '../../system/values.js';
import { checkIdle } from './fit.js';

/** One row of a log, or one step of a load. A figure that it lacks is undefined. */
export interface Observation {
  readonly utilisation: number;
  readonly cpuWatts: number | undefined;
  readonly componentWatts: number | undefined;
  readonly machineWatts: number | undefined;
  /** It ran under a frequency cap, so its load says nothing of the uncapped CPU. */
  readonly isCapped?: boolean;
}

export interface PowerLog {
  readonly rows: readonly Observation[];
  /** Our own log has no column for DRAM. */
  readonly withoutDram: boolean;
}

const LOG_LIMIT = 64 * 2 ** 20;
const BINS = 20;
const LAYOUTS = 'the columns of "powerexp --csv", or load, utilisation, package_watts, dram_watts and wall_watts';

export function parseLog(text: string, source: string): PowerLog {
  const lines = text.split('\n');
  const start = lines.findIndex((line) => /cpu usage|utili[sz]ation/i.test(line) && /[,;\t]/.test(line));
  if (start < 0) throw new UsageError(`${source} has no column of CPU load; expected ${LAYOUTS}`);
  let table: string[][];
  const delimiter = /[;\t]/.exec(lines[start] ?? '')?.[0] ?? ',';
  try {
    table = parse(lines.slice(start).join('\n'), {
      delimiter,
      trim: true,
      relax_column_count: true,
      relax_quotes: true,
    });
  } catch (error) {
    throw new UsageError(`${source} is not CSV (${describeError(error)}); save it again`);
  }
  const header = (table[0] ?? []).map((name) =>
    name
      .toLowerCase()
      .replace(/[\s_]+/g, ' ')
      .replace('utiliz', 'utilis'),
  );
  const isOurs = header.includes('cpu usage (%)');
  const rows = table.slice(1).flatMap((cells, index): Observation[] => {
    const refuse = (why: string): UsageError => new UsageError(`${source}, line ${start + index + 2}: ${why}`);
    if (cells.every((cell) => !cell) || cells[0]?.startsWith('#') || cells.join() === table[0]?.join()) return [];
    if (cells.slice(header.length).some((cell) => cell))
      throw refuse('there are more cells than columns; write decimals with a point, or separate cells with ;');
    const number = (name: string): number | undefined => {
      const cell = cells[header.indexOf(name)];
      const value = delimiter === ',' ? numberIn(cell, refuse) : parseDecimal(cell);
      if (cell && !(value !== undefined && value >= 0 && value < 1e6))
        throw refuse(`expected a number under "${name}", found "${cell.slice(0, 40)}"`);
      return value;
    };
    const utilisation = isOurs ? scaled(number('cpu usage (%)'), 100) : number('utilisation');
    // A short row is one that a crash cut.
    if (utilisation === undefined || (isOurs && cells.length < header.length)) return [];
    if (utilisation > 1) throw refuse(`the load is ${isOurs ? 'over 100%' : 'over 1; give it as a ratio'}`);
    const load = cells[header.indexOf('load')] ?? '';
    if (/^idle$/i.test(load)) checkIdle(utilisation);
    const cpuWatts = number(isOurs ? 'cpu power (w)' : 'package watts');
    const componentWatts =
      cpuWatts === undefined ? undefined : cpuWatts + (number(isOurs ? 'gpu power (w)' : 'dram watts') ?? 0);
    return [
      {
        utilisation,
        cpuWatts,
        componentWatts,
        machineWatts: number(isOurs ? 'total power (w)' : 'wall watts'),
        isCapped: load.includes('@'),
      },
    ];
  });
  return { rows, withoutDram: isOurs };
}

export function loadLog(path: string): PowerLog {
  return parseLog(readUserFile(path, 'log', LOG_LIMIT), path);
}

/** The mean of the pairs in each twentieth of the first figure's range, so that hours at one load outweigh no other. */
export function binned(pairs: readonly (readonly [number, number])[]): [number, number][] {
  const top = pairs.reduce((most, [x]) => Math.max(most, x), 0) || 1;
  const bins = new Map<number, { count: number; x: number; y: number }>();
  for (const [x, y] of pairs) {
    const bin = getOrCreate(bins, Math.round((BINS * x) / top), () => ({ count: 0, x: 0, y: 0 }));
    Object.assign(bin, { count: bin.count + 1, x: bin.x + x, y: bin.y + y });
  }
  return [...bins.values()]
    .map(({ count, x, y }): [number, number] => [x / count, y / count])
    .sort((a, b) => a[0] - b[0]);
}
