import { runProgram } from '../../system/child.js';
import { devicesOfDriver, isAsleep } from '../pci.js';
import { locate, programMissing } from '../program.js';
import { absent, present, type CreateReader } from '../reader.js';
import type { AmdSmiSettings } from './index.js';

export const AMD_SMI_ARGUMENTS = ['metric', '--power', '--temperature', '--usage', '--json'];

export const create: CreateReader<AmdSmiSettings> =
  ({ settings }) =>
  async (signal) => {
    const program = locate('amd-smi', settings);
    if (!program) return programMissing('amd-smi', settings);
    if (devicesOfDriver(settings['path.sysfs'], 'amdgpu').some(isAsleep))
      return absent('an AMD GPU is asleep, and amd-smi would wake it');
    const [{ parseAmdSmi }, { amdSource }] = await Promise.all([import('./parse.js'), import('../amd-gpu.js')]);
    // Only `list` gives the PCI addresses by which a card is matched with hwmon's.
    const addresses = await runProgram([program, 'list', '--json'], signal)
      .then(({ stdout }) => new Map(parseAmdSmi(stdout).map(({ id, address }) => [id, address])))
      .catch(() => new Map<string, undefined>());
    const parse = (text: string) => parseAmdSmi(text).map((gpu) => ({ ...gpu, address: addresses.get(gpu.id) }));
    return present(amdSource('amd-smi', settings, [program, ...AMD_SMI_ARGUMENTS], parse));
  };
