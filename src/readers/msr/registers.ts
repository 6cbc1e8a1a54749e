/** Addresses and units: Intel's and AMD's manuals, as the kernel's intel_rapl driver uses them. */

export interface Layout {
  readonly unit: number;
  readonly energy: Readonly<Record<string, number>>;
}

export const INTEL: Layout = { unit: 0x606, energy: { package: 0x611, core: 0x639, uncore: 0x641, dram: 0x619 } };
/** Its core register counts one core only. */
export const AMD: Layout = { unit: 0xc0010299, energy: { package: 0xc001029b } };

export const TIME_STAMP_COUNTER = 0x10;
export const PACKAGE_STATES = { PC2: 0x60d, PC3: 0x3f8, PC6: 0x3f9, PC7: 0x3fa, PC8: 0x630, PC9: 0x631, PC10: 0x632 };

/** By CPUID model: Silvermont and Airmont, whose unit is a multiple of a microjoule. */
const ATOMS = new Set([0x37, 0x4a, 0x4c, 0x5a]);
/** Servers from Haswell to Ice Lake, and Xeon Phi, whose DRAM unit is fixed. */
const FIXED_DRAM = new Set([0x3f, 0x4f, 0x56, 0x55, 0x57, 0x85, 0x6a, 0x6c]);

/** Microjoules for each count of a domain's register. `intelModel` is undefined on AMD. */
export function microjoulesPerCount(unitRegister: bigint, domain: string, intelModel: number | undefined): number {
  const exponent = Number((unitRegister >> 8n) & 0x1fn);
  if (ATOMS.has(intelModel ?? 0)) return 2 ** exponent;
  return 1e6 / 2 ** (domain === 'dram' && FIXED_DRAM.has(intelModel ?? 0) ? 16 : exponent);
}
