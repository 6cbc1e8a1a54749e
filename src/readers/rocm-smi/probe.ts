import { parseDecimal } from '../../system/numbers.js';
import { asString, dig, isRecord } from '../../system/values.js';
import { amdSource, jsonIn, type AmdGpu } from '../amd-gpu.js';
import type { AmdSmiSettings } from '../amd-smi/index.js';
import { normalisePciAddress } from '../pci.js';
import { locate, programMissing } from '../program.js';
import { absent, present, type CreateReader } from '../reader.js';
import type { RocmSmiSettings } from './index.js';

export const ROCM_SMI_ARGUMENTS = ['--showpower', '--showmaxpower', '--showtemp', '--showuse', '--showbus', '--json'];

export function parseRocmSmi(text: string): AmdGpu[] {
  const data = jsonIn(text);
  return Object.entries(isRecord(data) ? data : {})
    .filter(([key]) => /^card\d+$/.test(key))
    .map(([key, card]) => {
      const field = (name: string): number | undefined => parseDecimal(String(dig(card, name)));
      return {
        id: key.slice('card'.length),
        address: normalisePciAddress(asString(dig(card, 'PCI Bus'))),
        watts: field('Average Graphics Package Power (W)') ?? field('Current Socket Graphics Package Power (W)'),
        limitWatts: field('Max Graphics Package Power (W)'),
        busyPercent: field('GPU use (%)'),
        temperatures: Object.fromEntries(
          ['edge', 'junction', 'memory'].map((name) => [name, field(`Temperature (Sensor ${name}) (C)`)]),
        ),
      };
    });
}

export const create: CreateReader<RocmSmiSettings> =
  ({ settings }) =>
  () => {
    const program = locate('rocm-smi', settings);
    if (!program) return programMissing('rocm-smi', settings);
    if (
      !settings.readers &&
      !settings['path.rocm-smi'] &&
      locate('amd-smi', settings as Pick<Partial<AmdSmiSettings>, 'path.amd-smi'>)
    )
      return absent('amd-smi reads the same cards');
    return present(amdSource('rocm-smi', settings, [program, ...ROCM_SMI_ARGUMENTS], parseRocmSmi));
  };
