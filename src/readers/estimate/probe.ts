import { platform } from '../../platform/index.js';
import { UsageError } from '../../system/errors.js';
import { readAttribute } from '../../system/files.js';
import { absent, type CreateReader } from '../reader.js';
import { part } from '../reading.js';
import { utilisationSource } from '../utilisation-source.js';
import type { EstimateSettings } from './index.js';

/**
 * Watts per vCPU, idle and busy. Figures: Cloud Carbon Footprint (Thoughtworks, Apache-2.0), derived from the
 * SPECpower database. `average` is its AWS average, which it also uses for families that it has no figure for.
 */
const COEFFICIENTS = {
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
} as const;
type Family = keyof typeof COEFFICIENTS;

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
const STAND_IN_RANK = 30;

export function cpuFamily(cpuinfo: string): Family | 'apple' {
  const field = (name: string): number => Number(new RegExp(`^${name}\\s*: *(\\w+)`, 'm').exec(cpuinfo)?.[1]);
  const [family, model] = [field('cpu family'), field('model')];
  if (field('CPU implementer') === APPLE || cpuinfo.includes('VirtualApple')) return 'apple';
  if (field('CPU part') === NEOVERSE_N1) return 'graviton';
  if (cpuinfo.includes('GenuineIntel') && family === 6)
    return model === 85 && field('stepping') >= 5 ? 'cascade-lake' : (INTEL_MODELS[model] ?? 'average');
  if (!cpuinfo.includes('AuthenticAMD')) return 'average';
  if (family === 23) return model < 0x30 ? 'epyc-1' : 'epyc-2';
  return family === 25 && model < 0x10 ? 'epyc-3' : 'average';
}

export const create: CreateReader<EstimateSettings> = ({ settings }) => {
  const procfs = settings['path.procfs'];
  const family =
    platform.name === 'darwin' && process.arch === 'arm64'
      ? 'apple'
      : cpuFamily(readAttribute(`${procfs}/cpuinfo`) ?? '');
  const { 'estimate.idle-watts': givenIdle, 'estimate.busy-watts': givenBusy } = settings;
  if (family === 'apple' && (givenIdle === undefined || givenBusy === undefined)) {
    return () =>
      absent(
        'the server figures do not fit Apple Silicon; give --estimate.idle-watts and --estimate.busy-watts to estimate anyway',
      );
  }
  const published = COEFFICIENTS[family === 'apple' ? 'average' : family];
  const [idle, busy] = [givenIdle ?? published[0], givenBusy ?? published[1]];
  if (busy < idle)
    throw new UsageError(
      `--estimate.busy-watts (${busy}) is below --estimate.idle-watts (${idle}); give both, with busy the larger`,
    );
  return () => {
    const countCpus = (): number => readAttribute(`${procfs}/stat`)?.match(/^cpu\d/gm)?.length ?? 1;
    const vcpus = countCpus();
    const device = givenIdle === undefined && givenBusy === undefined ? family : 'custom';
    const sensor = { device, domain: 'cpu', role: { ...part('cpu', 'cpu:estimate', STAND_IN_RANK), estimated: true } };
    const probe = utilisationSource(procfs, sensor, (busyShare) => vcpus * (idle + (busy - idle) * busyShare));
    return probe.state === 'present'
      ? { ...probe, source: { ...probe.source, changed: () => countCpus() !== vcpus } }
      : probe;
  };
};
