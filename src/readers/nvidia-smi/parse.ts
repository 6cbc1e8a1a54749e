import { parseDecimal } from '../../system/numbers.js';
import { scaled } from '../../system/values.js';
import { normalisePciAddress } from '../pci.js';
import { detail, fault, part, power, powerOrSilence, type Reading, type Sensor } from '../reading.js';

/** One row of `--query-gpu`: its cells by field name. */
export type GpuRow = ReadonlyMap<string, string>;

/** A laptop's first reading after waking can be several times its limit. */
const LIMIT_MARGIN = 2;
const UNKNOWN_LIMIT_MAX_WATTS = 3000;
const LAPTOP_MAX_WATTS = 300;

export function isHeader(line: string): boolean {
  return /(^|[,;\t])["\s]{0,8}(power\.draw[.\w]*( \[W\])?|uuid|gpu_uuid)["\s]{0,8}([,;\t]|$)/i.test(line);
}

/** nvidia-smi never quotes, but a spreadsheet that saved a capture may have, and may use another separator. */
function cellsOf(line: string, separator: string): string[] {
  return line.split(separator).map((cell) => cell.trim().replace(/^"\s*(.*)"$/, '$1'));
}

/** Parses CSV lines by position. A header, where there is one, replaces the given fields. */
export class GpuCsvParser {
  private separator = ',';

  constructor(private fields: readonly string[] = []) {}

  /** A row; or undefined for a header, a blank line, or a message such as an Xid event or a lost GPU. */
  parse(line: string): GpuRow | undefined {
    if (isHeader(line)) {
      this.separator = /[;\t]/.exec(line)?.[0] ?? ',';
      this.fields = cellsOf(line, this.separator).map((name) => name.replace(/ \[.*\]$/, '').toLowerCase());
      return undefined;
    }
    const cells = cellsOf(line, this.separator);
    // The name comes last in our query, so a comma in it shifts nothing.
    if (this.fields.at(-1) === 'name' && cells.length > this.fields.length)
      cells.push(cells.splice(this.fields.length - 1).join(', '));
    if (cells.length !== this.fields.length || !line.trim()) return undefined;
    const row = new Map(this.fields.map((field, index) => [field, cells[index] ?? '']));
    const isPlaceholder = (cell: string): boolean => /^(\[.*\]|N\/A)$/.test(cell);
    const uuid = row.get('uuid');
    const draw = row.get('power.draw') ?? row.get('power.draw.instant') ?? row.get('power.draw.average') ?? 'N/A';
    const isData =
      uuid === undefined
        ? isPlaceholder(draw) || numberIn(draw) !== undefined
        : /^(GPU|MIG)-/.test(uuid) || isPlaceholder(uuid);
    return isData ? row : undefined;
  }
}

/** Numbers only, so that every spelling of "no value" gives none. */
export function numberIn(cell: string | undefined): number | undefined {
  return parseDecimal(cell?.replace(/ ?(W|%|MiB|C)$/, ''));
}

export function deviceOf(row: GpuRow): string {
  const uuid = row.get('uuid');
  return uuid?.startsWith('GPU-')
    ? uuid
    : (normalisePciAddress(row.get('pci.bus_id')) ?? `gpu${numberIn(row.get('index')) ?? 0}`);
}

export function sensorOf(row: GpuRow, maxWatts?: number): Sensor {
  const device = deviceOf(row);
  return {
    device,
    domain: 'board',
    role: { ...part('gpu', `gpu:${device}`), place: normalisePciAddress(row.get('pci.bus_id')) },
    maxWatts,
  };
}

/** From Ampere on, `power.draw` is a mean over a second. Readings that come faster take the instant figure instead. */
export function readingsOf(row: GpuRow, isFast = false): Reading[] {
  const device = deviceOf(row);
  // MIG instances share their board's power, which has its own row.
  if (row.get('uuid')?.startsWith('MIG-')) return [];
  if ([...row.values()].some((cell) => /GPU is lost|GPU requires reset/.test(cell))) {
    return [
      fault(
        device,
        'unavailable',
        `${device} has fallen off the bus`,
        'look for Xid 79 in dmesg, and reset or reseat the GPU',
      ),
      { kind: 'silent', sensor: sensorOf(row) },
    ];
  }
  const value = (field: string): number | undefined => numberIn(row.get(field));
  const limit = value('enforced.power.limit') || value('power.limit') || undefined;
  const name = row.get('name');
  const maxWatts = limit
    ? LIMIT_MARGIN * Math.max(limit, value('power.max_limit') ?? 0)
    : /Laptop|Max-Q|Mobile/.test(name ?? '')
      ? LAPTOP_MAX_WATTS
      : UNKNOWN_LIMIT_MAX_WATTS;
  const instant = isFast ? value('power.draw.instant') : undefined;
  const isMean = instant === undefined && value('power.draw.average') !== undefined;
  const labels = { reader: 'nvidia-smi', device };
  return [
    ...powerOrSilence(
      { ...sensorOf(row, maxWatts), ...(isMean && { averageSeconds: 1 }) },
      instant ?? value('power.draw') ?? value('power.draw.average') ?? value('power.draw.instant'),
      {
        limitWatts: limit && Math.max(limit, value('power.max_limit') ?? 0),
        isBusy: value('utilization.gpu') ? true : undefined,
      },
    ),
    ...power(
      { device, domain: 'module', apart: 'it holds a socket and its GPU, which count by themselves' },
      value('module.power.draw.average') ?? value('module.power.draw.instant'),
    ),
    ...detail('gpuInfo', { ...labels, model: name ?? 'unknown' }, 1),
    ...detail('powerLimit', { ...labels, domain: 'board', limit: 'enforced' }, limit),
    ...detail('temperature', { ...labels, sensor: 'gpu' }, value('temperature.gpu')),
    ...detail('gpuUtilisation', labels, scaled(value('utilization.gpu'), 100)),
  ];
}
