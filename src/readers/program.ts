import type { Settings } from '../config/schema.js';
import { findProgram } from '../platform/index.js';
import { absent, blocked, type Probe } from './reader.js';

type ProgramName = 'powermetrics' | 'nvidia-smi' | 'amd-smi' | 'rocm-smi' | 'ipmitool' | 'ioreg' | 'vcgencmd';

const USUAL_PLACES: Partial<Record<ProgramName, readonly string[]>> = {
  'nvidia-smi': ['/usr/lib/wsl/lib', 'C:\\Windows\\System32', 'C:\\Program Files\\NVIDIA Corporation\\NVSMI'],
  'amd-smi': ['/opt/rocm/bin'],
  'rocm-smi': ['/opt/rocm/bin'],
  vcgencmd: ['/opt/vc/bin'],
};

export function locate(name: ProgramName, settings: Settings): string | undefined {
  return findProgram(name, settings[`path.${name}`], USUAL_PLACES[name]);
}

/** The answer of a probe whose program was not found: a wrong path is a mistake, a missing tool is not. */
export function programMissing(name: ProgramName, settings: Settings): Probe {
  const configured = settings[`path.${name}`];
  return configured
    ? blocked('unavailable', `${configured} is not an executable file`, `correct --path.${name}`)
    : absent(`${name} is not installed`);
}
