import { parseBoundedJson } from '../../system/json.js';
import { LineSplitter } from '../../system/lines.js';
import { ambiguityOf, numberIn, parseDecimal } from '../../system/numbers.js';
import { dig } from '../../system/values.js';
import { ReadError } from '../reader.js';

/** One sample. A column is a header name, a JSON key (dotted for nested ones) or a position counted from 1. */
export type Row = (column: string) => number | undefined;

export interface RowDecoder {
  push(chunk: string): Row[];
  end(): Row[];
  /** The column names seen so far. */
  names(): readonly string[];
}

function byLine(
  decodeLine: (line: string) => Row | undefined,
  names: () => readonly string[],
  finish: () => Row[] = () => [],
): RowDecoder {
  const lines = new LineSplitter();
  const decode = (batch: string[]): Row[] => batch.flatMap((line) => decodeLine(line.trim()) ?? []);
  // A last line without its newline may have been cut in the middle of a number.
  return { push: (chunk) => decode(lines.push(chunk)), end: finish, names };
}

function jsonRow(line: string): { row: Row; names: string[] } | undefined {
  try {
    const data = parseBoundedJson(line) as object;
    const row: Row = (column) => {
      const value = dig(data, column) ?? dig(data, ...column.split('.'));
      return numberIn(value, (why) => new ReadError('parse', why));
    };
    return { row, names: Object.keys(data) };
  } catch {
    return undefined;
  }
}

/** A comma is a decimal one where spaces part the numbers, or where there is only one number to read. */
function separatorOf(line: string, isOneNumber: boolean): string | RegExp {
  if (/[;\t]/.test(line)) return line.includes(';') ? ';' : '\t';
  const words = line.split(/\s+/);
  const areDecimal = words.every((word) => !word.includes(',') || /^[+-]?\d+,\d+$/.test(word));
  if (line.includes(',') && !(areDecimal && (words.length > 1 || isOneNumber))) return ',';
  const ambiguity = isOneNumber && ambiguityOf(line);
  if (ambiguity) throw new ReadError('parse', ambiguity, 'if these are two columns, print a header line first');
  return /\s+/;
}

/** Numbers, CSV or JSON lines. A line of words before the data is its header. */
export function textDecoder(hasOneColumn = false): RowDecoder {
  let names: string[] = [];
  let sawData = false;
  return byLine(
    (line) => {
      if (!line || line.startsWith('#')) return undefined;
      if (line.startsWith('{')) {
        const parsed = jsonRow(line);
        names = parsed?.names ?? names;
        return parsed?.row;
      }
      const separator = separatorOf(line, names.length === 1 || (names.length === 0 && hasOneColumn));
      const cells = line.split(separator).map((cell) => cell.trim().replace(/^"(.*)"$/, '$1'));
      const values = cells.map(parseDecimal);
      if (values.every((value) => value === undefined)) {
        if (!sawData) names = cells;
        return undefined;
      }
      sawData = true;
      return (column) => values[names.includes(column) ? names.indexOf(column) : Number(column) - 1];
    },
    () => names,
  );
}

/** One row for each dump of gem5 statistics. */
export function gem5Decoder(): RowDecoder {
  let dump: Map<string, number | undefined> | undefined;
  let names: string[] = [];
  const close = (): Row | undefined => {
    const values = dump;
    dump = undefined;
    if (!values) return undefined;
    names = [...values.keys()];
    return (column) => values.get(column);
  };
  return byLine(
    (line) => {
      if (line.startsWith('----------')) {
        const row = close();
        if (line.includes('Begin')) dump = new Map();
        return row;
      }
      const [key = '', value] = line.split(/\s+/, 2);
      if (dump && dump.size < 4096 && /^sim_?seconds$|power/i.test(key))
        dump.set(key === 'sim_seconds' ? 'simSeconds' : key, parseDecimal(value));
      return undefined;
    },
    () => names,
    () => [close() ?? []].flat(),
  );
}

const CAIMAN_COLUMNS = ['power', 'voltage', 'current'];
const CAIMAN_ROW_BYTES = 12;

/** caiman's file for one port, read as latin1: three little-endian 32-bit numbers for each sample. */
export function caimanDecoder(): RowDecoder {
  let rest = '';
  return {
    push(chunk) {
      const bytes = Buffer.from(rest + chunk, 'latin1');
      const count = Math.floor(bytes.length / CAIMAN_ROW_BYTES);
      rest = bytes.toString('latin1', count * CAIMAN_ROW_BYTES);
      return Array.from(
        { length: count },
        (_, index): Row =>
          (column) =>
            CAIMAN_COLUMNS.includes(column)
              ? bytes.readUInt32LE(index * CAIMAN_ROW_BYTES + 4 * CAIMAN_COLUMNS.indexOf(column))
              : undefined,
      );
    },
    end: () => [],
    names: () => CAIMAN_COLUMNS,
  };
}
