import { parse as parseCsv } from 'csv-parse/sync';
import { parseDecimal } from '../../system/numbers.js';
import { asArray, asNumber, asString, dig } from '../../system/values.js';
import { jsonIn, type AmdGpu } from '../amd-gpu.js';
import { normalisePciAddress } from '../pci.js';

/** ROCm 6.1 and later, 6.0, and 5.7. */
const POWER_KEYS = ['socket_power', 'current_power', 'average_socket_power'];

/** `{value, unit}`, a bare number, or text such as "10 W". "N/A" in any of them is no value. */
function amount(field: unknown): number | undefined {
  const value = dig(field, 'value') ?? field;
  return asNumber(value) ?? parseDecimal(asString(value)?.replace(/ ?(W|%|°?C)$/, ''));
}

function entriesOf(text: string): unknown[] {
  if (/^\s*gpu,/.test(text))
    return parseCsv(text, { columns: true, skip_empty_lines: true, relax_column_count: true, trim: true });
  const data = jsonIn(text);
  const wrapped = dig(data, 'gpu_data') ?? data;
  return dig(wrapped, 'gpu') === undefined ? asArray(wrapped) : [wrapped];
}

/** The output of `amd-smi metric` or `amd-smi list`, as JSON or CSV. */
export function parseAmdSmi(text: string): AmdGpu[] {
  return entriesOf(text).flatMap((entry) => {
    const id = amount(dig(entry, 'gpu'));
    // JSON groups its fields; CSV is flat. `limit.socket_power` is the cap and is never looked at.
    const field = (group: string, key: string): number | undefined => amount(dig(entry, group, key) ?? dig(entry, key));
    if (id === undefined) return [];
    return [
      {
        id: String(id),
        address: normalisePciAddress(asString(dig(entry, 'bdf'))),
        watts: POWER_KEYS.map((key) => field('power', key)).find((watts) => watts !== undefined),
        busyPercent: field('usage', 'gfx_activity'),
        temperatures: Object.fromEntries(['edge', 'hotspot', 'mem'].map((name) => [name, field('temperature', name)])),
      },
    ];
  });
}
