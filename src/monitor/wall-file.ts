import type { Settings } from '../config/schema.js';
import { isPlausibleLine, lineThrough, type WallLine, type WallReading } from '../energy/wall-line.js';
import { UsageError } from '../system/errors.js';
import { numberIn } from '../system/numbers.js';
import { parseJson, readUserFile, refuseNewerFormat } from '../system/user-files.js';
import { dig } from '../system/values.js';

export const WALL_FORMAT_VERSION = 1;
const WALL_FILE_LIMIT = 2 ** 20;

export function wallFileOf({ baseWatts, factor, withoutDram = false }: WallLine, calibration: object): object {
  return {
    format_version: WALL_FORMAT_VERSION,
    wall: { base_watts: baseWatts, factor, without_dram: withoutDram },
    calibration,
  };
}

export function parseWallFile(text: string, source: string): WallLine {
  const data = parseJson(text, source);
  refuseNewerFormat(data, WALL_FORMAT_VERSION, source);
  const number = (key: string): number =>
    numberIn(dig(data, 'wall', key), (why) => new UsageError(`${source}: ${why}`)) ?? NaN;
  const line = {
    baseWatts: number('base_watts'),
    factor: number('factor'),
    withoutDram: dig(data, 'wall', 'without_dram') === true,
  };
  if (isPlausibleLine(line)) return line;
  throw new UsageError(
    `${source} holds no wall model; expected {"wall": {"base_watts": 0 or more, "factor": 0.8 to 3}}, as "powerexp calibrate --wall" writes`,
  );
}

export function typedLine(readings: readonly WallReading[]): WallLine {
  const line = lineThrough(readings);
  if (line && isPlausibleLine(line)) return line;
  throw new UsageError(
    `--wall.reading: ${line ? 'no machine draws like this' : 'the readings are too alike'}; give COMPONENTS=WALL once at idle and once under load, with what "powerexp read" and the wall meter show together`,
  );
}

export function wallLineOf({ 'wall.model': path, 'wall.reading': readings }: Settings): WallLine | undefined {
  if (path && readings.length > 0) throw new UsageError('give either --wall.model or --wall.reading, not both');
  if (path) return parseWallFile(readUserFile(path, 'wall model', WALL_FILE_LIMIT), path);
  return readings.length > 0 ? typedLine(readings) : undefined;
}
