import { constants, promises } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import type { Settings } from '../../config/schema.js';
import type { Component } from '../../readers/reading.js';
import { componentWatts, type Sample } from '../../monitor/snapshot.js';
import { describeError, errorCode, UsageError } from '../../system/errors.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { writeOutput } from '../../system/standard-output.js';
import { STANDARD_OUTPUT, writeAtomically } from '../../system/user-files.js';
import { BackgroundWriter, type Output } from '../output.js';

const BASE_HEADER = 'Timestamp,Total Power (W),CPU Power (W),GPU Power (W),CPU Usage (%)';
/** Rows wait in memory while the disk is full: most of a day at the default interval. */
const MAX_WAITING_ROWS = 10_000;
const LOOK_BYTES = 4096;

/** Joular Core's layout has room for one followed target: the first. */
function headerOf({ pid, app }: Settings, only: Component | undefined): string {
  if (only) return `Timestamp,${only === 'other' ? 'Other' : only.toUpperCase()} Power (W)`;
  return BASE_HEADER + (pid.length > 0 ? ',Process Power (W)' : app.length > 0 ? ',App Power (W),App PIDs' : '');
}

function rowOf(sample: Sample, only: Component | undefined): string {
  if (only) return `${Math.floor(sample.unix)},${componentWatts(sample, only)?.toFixed(2) ?? ''}`;
  const target = sample.targets?.[0];
  const usage = sample.cpuUsage === undefined ? undefined : sample.cpuUsage * 100;
  const figures = [
    sample.host.watts,
    componentWatts(sample, 'cpu'),
    componentWatts(sample, 'gpu'),
    usage,
    ...(target ? [target.watts] : []),
  ];
  return [
    Math.floor(sample.unix),
    ...figures.map((value) => value?.toFixed(2) ?? ''),
    ...(target?.kind === 'app' ? [target.processes] : []),
  ].join(',');
}

async function readAt(file: FileHandle, position: number): Promise<string> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(LOOK_BYTES), 0, LOOK_BYTES, position);
  return buffer.toString('latin1', 0, bytesRead);
}

/** Checks the layout and removes a row that a crash or a full disk cut short. Returns what must precede new rows. */
async function prepare(file: FileHandle, header: string): Promise<string> {
  const stats = await file.stat();
  if (stats.size === 0 || !stats.isFile()) return `${header}\n`;
  const start = (await readAt(file, 0)).replace(/^\xEF\xBB\xBF/, '');
  if (header.startsWith(start)) {
    await file.truncate(0);
    return `${header}\n`;
  }
  const found = start.trimStart().split(/\r?\n/, 1)[0] ?? '';
  if (found.replaceAll('"', '') !== header)
    throw new Error(`it begins with ${JSON.stringify(found.slice(0, 120))} and not with this run's header "${header}"`);
  const position = Math.max(0, stats.size - LOOK_BYTES);
  const tail = await readAt(file, position);
  if (tail.endsWith('\n')) return '';
  // A spreadsheet drops zeros and the last newline, so a row with every cell may be whole, and stays.
  const rows = tail.split('\n');
  const hasEveryCell = rows.at(-1)?.split(',').length === header.split(',').length;
  if (hasEveryCell || rows.length === 1) return '\n';
  await file.truncate(position + tail.lastIndexOf('\n') + 1);
  return '';
}

/** Opens the file anew for each write, so that rotation of either kind needs no signal. */
async function append(path: string, header: string, rows: readonly string[]): Promise<void> {
  const file = await promises.open(
    path,
    constants.O_RDWR | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK,
    0o644,
  );
  try {
    const lead = await prepare(file, header);
    const { size } = await file.stat();
    await file.writeFile(lead + rows.map((row) => `${row}\n`).join('')).catch(async (error: unknown) => {
      // The rows will be written again, so none of them may stay.
      await file.truncate(size).catch(() => undefined);
      throw error;
    });
  } finally {
    await file.close();
  }
}

/** Overwriting is for a file of one row. A longer one is somebody's log. */
async function refuseToReplaceLog(path: string): Promise<void> {
  const file = await promises.open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(() => undefined);
  if (!file) return;
  const start = await readAt(file, 0).finally(() => file.close());
  if (start.trim().split('\n').length > 2)
    throw new Error('it holds more than one row, which --csv-overwrite would destroy');
}

export async function createCsvOutput(path: string, settings: Settings, log: Log, only?: Component): Promise<Output> {
  const header = headerOf(settings, only);
  if (path === STANDARD_OUTPUT) {
    let written = writeOutput(`${header}\n`);
    return {
      take: (sample) => void (written = writeOutput(`${rowOf(sample, only)}\n`).catch(() => false)),
      close: async () => void (await written),
    };
  }
  const overwrites = settings['csv-overwrite'];
  const problems = new ProblemLog(log, `--csv ${path}`);
  let waiting: string[] = [];
  const write = async (): Promise<void> => {
    const rows = waiting;
    waiting = [];
    if (overwrites) return writeAtomically(path, [header, ...rows.slice(-1), ''].join('\n'));
    await append(path, header, rows).catch((error: unknown) => {
      waiting = [...rows, ...waiting].slice(-MAX_WAITING_ROWS);
      throw error;
    });
  };
  try {
    if (overwrites) await refuseToReplaceLog(path);
    await write();
  } catch (error) {
    // A full disk may have room later, and on Windows a spreadsheet may let go; anything else is a mistake that would never mend itself.
    if (!['ENOSPC', 'EBUSY'].includes(errorCode(error) ?? ''))
      throw new UsageError(`cannot write to ${path}: ${describeError(error)}; choose another file with --csv`);
  }
  const writer = new BackgroundWriter(
    write,
    problems,
    `up to ${MAX_WAITING_ROWS} rows are kept until it can be written`,
  );
  return {
    take(sample) {
      if (waiting.push(rowOf(sample, only)) > MAX_WAITING_ROWS) waiting.shift();
      writer.request();
    },
    close: () => writer.idle(),
  };
}
