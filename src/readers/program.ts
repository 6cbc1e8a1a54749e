import { findProgram } from '../platform/index.js';
import { absent, blocked, type Probe } from './reader.js';

const USUAL_PLACES: Record<string, readonly string[]> = {
  'nvidia-smi': ['/usr/lib/wsl/lib', 'C:\\Program Files\\NVIDIA Corporation\\NVSMI'],
  'amd-smi': ['/opt/rocm/bin'],
  'rocm-smi': ['/opt/rocm/bin'],
  vcgencmd: ['/opt/vc/bin'],
};

type PathSetting<Name extends string> = { readonly [Key in `path.${Name}`]?: string };

export function locate<Name extends string>(name: Name, settings: NoInfer<PathSetting<Name>>): string | undefined {
  return findProgram(name, settings[`path.${name}`], USUAL_PLACES[name]);
}

/** The answer of a probe whose program was not found: a wrong path is a mistake, a missing tool is not. */
export function programMissing<Name extends string>(name: Name, settings: NoInfer<PathSetting<Name>>): Probe {
  const configured: string | undefined = settings[`path.${name}`];
  return configured
    ? blocked('unavailable', `${configured} is not an executable file`, `correct --path.${name}`)
    : absent(`${name} is not installed`);
}
