import type { CpuIdentity } from '../../platform/platform.js';

/**
 * Watts per vCPU, idle and busy. Figures: Cloud Carbon Footprint (Thoughtworks, Apache-2.0), derived from the
 * SPECpower database. `average` is its AWS average, which it also uses for families that it has no figure for.
 */
export const PER_VCPU = {
  'sandy-bridge': [2.17, 8.58],
  'ivy-bridge': [3.04, 8.25],
  haswell: [1, 4.74],
  broadwell: [0.71, 3.69],
  skylake: [0.65, 4.26],
  'cascade-lake': [0.64, 3.97],
  'coffee-lake': [1.14, 5.42],
  'epyc-1': [0.82, 2.55],
  'epyc-2': [0.47, 1.69],
  'epyc-3': [0.45, 2.02],
  graviton: [0.47, 1.69],
  average: [0.74, 3.5],
  // Our own: about the middle of what powermetrics shows for each core of the M chips.
  apple: [0.02, 2.8],
} as const;
export type Family = keyof typeof PER_VCPU;

/** By CPUID model in family 6, since hypervisors often hide the model name. */
const INTEL_MODELS: Record<number, Family> = {
  42: 'sandy-bridge',
  45: 'sandy-bridge',
  58: 'ivy-bridge',
  62: 'ivy-bridge',
  60: 'haswell',
  63: 'haswell',
  71: 'broadwell',
  79: 'broadwell',
  86: 'broadwell',
  85: 'skylake',
  94: 'skylake',
  158: 'coffee-lake',
};
const NEOVERSE_N1 = 0xd0c;
const APPLE = 0x61;

export function cpuFamily({ model: name, fields }: CpuIdentity): Family {
  const field = (key: string): number => Number(fields.get(key));
  const [vendor, family, model] = [fields.get('vendor_id'), field('cpu family'), field('model')];
  if (field('CPU implementer') === APPLE || /^(Virtual)?Apple/.test(name) || vendor === 'VirtualApple') return 'apple';
  if (field('CPU part') === NEOVERSE_N1) return 'graviton';
  if (vendor === 'GenuineIntel' && family === 6)
    return model === 85 && field('stepping') >= 5 ? 'cascade-lake' : (INTEL_MODELS[model] ?? 'average');
  if (vendor !== 'AuthenticAMD') return 'average';
  if (family === 23) return model < 0x30 ? 'epyc-1' : 'epyc-2';
  return family === 25 && model < 0x10 ? 'epyc-3' : 'average';
}
