import { monotonicSeconds, sleep } from '../../system/clock.js';
import { describeError } from '../../system/errors.js';
import { ambiguityOf, numberIn, parseDecimal, parseWatts } from '../../system/numbers.js';
import { readLiveFile } from '../../system/user-files.js';
import { present, ReadError, type CreateReader } from '../reader.js';
import { fault, part, power, type Reading } from '../reading.js';
import type { PowerFileSettings } from './index.js';

type Format = PowerFileSettings['power-file.format'];
type FileComponent = 'cpu' | 'gpu';

const FILE_LIMIT = 2 ** 20;
const RETRIES = 3;
const RETRY_SECONDS = 0.03;
/** What the host says of this guest outranks any counter that the hypervisor passes through. */
const RANK = -1;
/** With a process followed, the host's Joular Core writes the VM's own share in a further column. */
const COLUMNS: Record<FileComponent, readonly string[]> = {
  cpu: ['process power (w)', 'app power (w)', 'cpu power (w)', 'cpu power'],
  gpu: ['gpu power (w)', 'gpu power'],
};
const JOULAR_CORE_CELLS = 5;

function rowsOf(text: string): string[][] {
  const lines = text.split('\n').filter((line) => /[^\s,;"]/.test(line) && !/^(#|sep=)/.test(line));
  const separator = /[;\t]/.exec(lines.at(-1)?.trim() ?? '')?.[0] ?? ',';
  const cell = new RegExp(`${separator}(?=(?:[^"]*"[^"]*")*[^"]*$)`);
  return lines
    .slice(0, 8)
    .concat(lines.slice(8).slice(-1))
    .map((line) =>
      line
        .slice(0, 1024)
        .split(cell)
        .map((text) =>
          text
            .trim()
            .replace(/^"(.*)"$/, '$1')
            .trim(),
        ),
    );
}

const addsUp = (total: number, cpu: number, gpu: number): boolean =>
  Math.abs(cpu + gpu - total) <= 0.02 + 0.001 * total;
const hasDecimalMarks = (row: readonly string[]): boolean => row.slice(1).some((cell) => /[.,]/.test(cell));
const splitByCommas = (row: readonly string[]): Error =>
  new Error(
    `expected a PowerJoular or Joular Core row, found ${row.length} cells; write decimals with a point, not a comma`,
  );

/** The watts in a power file. Throws, with what was expected, if it holds none. */
export function parsePowerFile(text: string, component: FileComponent, format?: Format, hasGpuFile = false): number {
  const rows = rowsOf(text);
  const row = rows.at(-1) ?? [];
  const header = rows
    .map((cells) => cells.map((name) => name.toLowerCase().replace(/\s+/g, ' ')))
    .find((cells) => cells.some((name) => /^(total|cpu|gpu) power/.test(name)));
  const cellOf = (cell: string | undefined): number | undefined =>
    /[;\t]/.test(text) ? parseDecimal(cell) : numberIn(cell, (why) => new Error(why));
  let watts: number | undefined;
  if (format === 'watts' || (!format && !header && row.length <= 2)) {
    const ambiguity = ambiguityOf(row.join(','));
    if (ambiguity) throw new Error(ambiguity);
    watts = parseWatts(row.join(','));
  } else if (header) {
    if (row.length > header.length)
      throw new Error(
        `a row has ${row.length} cells under ${header.length} columns; write decimals with a point, not a comma`,
      );
    // PowerJoular's file for one process has a single figure, whatever it is given for.
    const only = header.length === 3 ? 2 : -1;
    const takesTotal = component === 'cpu' && !hasGpuFile && header.includes('total power');
    const column =
      (takesTotal ? ['total power'] : COLUMNS[component])
        .map((name) => header.indexOf(name))
        .find((index) => index >= 0) ?? only;
    // A short row is one caught in the middle of being written.
    if (row.length === header.length) watts = cellOf(row[column]);
  } else if (
    format === 'joularcore' ||
    (!format && !header && /^\d{9,}$/.test(row[0] ?? '') && row.length >= JOULAR_CORE_CELLS)
  ) {
    const [total = NaN, cpu = NaN, gpu = NaN] = row.slice(1).map(parseDecimal);
    // Decimal commas add cells, and move each figure to another column.
    const isWhole = row.length === JOULAR_CORE_CELLS || hasDecimalMarks(row) || addsUp(total, cpu, gpu);
    if (row.length > JOULAR_CORE_CELLS + 1 || (row.length > JOULAR_CORE_CELLS && !isWhole)) throw splitByCommas(row);
    if (row.length >= JOULAR_CORE_CELLS) watts = cellOf(component === 'gpu' ? row[3] : (row[5] ?? row[2]));
  } else if (row.length === 3) {
    watts = cellOf(row[2]);
  } else if (row.length === 5) {
    // Without its header, only the sum tells PowerJoular's five columns from three that decimal commas have split.
    const [total = NaN, cpu = NaN, gpu = NaN] = row.slice(2).map(parseDecimal);
    // Unless the GPU is read apart, the total stands for the CPU, as in PowerJoular's own guests.
    if (!addsUp(total, cpu, gpu) && cpu + gpu !== 0 && !hasDecimalMarks(row)) throw splitByCommas(row);
    watts = component === 'gpu' ? gpu : hasGpuFile && gpu > 0 ? cpu : total;
  } else if (row.length > 3) throw splitByCommas(row);
  if (watts === undefined || !(watts >= 0))
    throw new Error(
      `expected ${format ? `the ${format} format` : 'a number of watts, or a PowerJoular or Joular Core row'}, found ${JSON.stringify(row.join(',').slice(0, 60))}`,
    );
  return watts;
}

function follow(
  path: string,
  component: FileComponent,
  format: Format,
  maxAge: number,
  hasGpuFile: boolean,
): (signal: AbortSignal) => Promise<Reading[]> {
  const sensor = {
    device: path,
    domain: component,
    role: part(component, component === 'cpu' ? 'cpu:0' : 'gpu:host', RANK),
    maxWatts: 100_000,
    // A guest's share is above its host's idle, so it can be 0.
    minWatts: 0,
  };
  let version: string | undefined;
  let changedAt = 0;
  const readOnce = async (): Promise<Reading[]> => {
    const { text, modified } = await readLiveFile(path, FILE_LIMIT);
    const watts = parsePowerFile(text, component, format, hasGpuFile);
    // The host's clock may differ from ours, so only the first age is taken from it; a change is always fresh.
    if (version === undefined) changedAt = monotonicSeconds() - Math.max(0, Date.now() / 1000 - modified);
    else if (version !== `${modified} ${watts}`) changedAt = monotonicSeconds();
    version = `${modified} ${watts}`;
    if (monotonicSeconds() - changedAt <= maxAge) return power(sensor, watts);
    return [
      fault(
        path,
        'timeout',
        `${path} has not changed for over ${maxAge} s`,
        'check the writer on the host, or raise --power-file.max-age',
      ),
    ];
  };
  return async (signal) => {
    for (let attempt = 0; ; attempt++) {
      try {
        return await readOnce();
      } catch (error) {
        if (attempt === RETRIES)
          return [
            fault(
              path,
              error instanceof Error && 'code' in error ? 'io' : 'parse',
              `${path}: ${describeError(error)}`,
              'check what the host writes, and that the folder is shared with this guest',
            ),
          ];
        await sleep(RETRY_SECONDS, signal);
      }
    }
  };
}

export const create: CreateReader<PowerFileSettings> = ({ settings }) => {
  const maxAge = settings['power-file.max-age'];
  const files = [
    settings['power-file'] &&
      follow(
        settings['power-file'],
        'cpu',
        settings['power-file.format'],
        maxAge,
        settings['power-file.gpu'] !== undefined,
      ),
    settings['power-file.gpu'] &&
      follow(settings['power-file.gpu'], 'gpu', settings['power-file.gpu-format'], maxAge, true),
  ].filter((file) => typeof file === 'function');
  return () => {
    if (files.length === 0) throw new ReadError('unavailable', 'no power file is configured', 'give --power-file');
    return present({ poll: async (signal) => (await Promise.all(files.map((read) => read(signal)))).flat() });
  };
};
