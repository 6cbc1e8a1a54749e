/**
 * What power and energy channels measure. To teach powerexp a chip, add a row; the first that fits a channel counts.
 * A channel that fits none is exported and stays out of the total.
 */

export type Covers =
  /** The whole machine, behind its supply. Of several such channels one counts. */
  | 'machine'
  /** The same, from firmware that averages over a long window. */
  | 'platform-meter'
  /** A supply's input, or its whole output. The supplies of a machine are summed. */
  | 'supply-input'
  | 'supply-output'
  /** One of the rails that add up to the board, where it has no input rail and all of the `set` are there. */
  | 'board-rail'
  /** A CPU socket: the label's first number, or else the chip's place among its kind. */
  | 'socket'
  /** One of the rails that add up to the chip's socket. */
  | 'socket-rail'
  | 'gpu'
  /** A GPU's chip without its memory, which counts where the card has no figure. */
  | 'gpu-chip'
  /** A processor with its GPU. */
  | 'apu'
  /** Already within something else, which `of` names. */
  | 'inside'
  /** Not this machine's draw, for the reason in `of`. */
  | 'apart'
  /** No figure of power at all, whatever its file is called. */
  | 'nothing'
  /** Too little is known to count it. */
  | 'unknown';

/** Facts about a chip that its name and labels do not give. */
export type Condition = 'is-apu' | 'is-second-die' | 'is-supply' | 'on-jetson' | 'first-channel';

export interface Row {
  readonly chip: RegExp;
  /** Any label, or none, if left out. */
  readonly label?: RegExp;
  readonly when?: Condition;
  /** Of power files; microwatts if left out. */
  readonly unit?: 'mW';
  readonly covers: Covers;
  readonly of?: string;
  readonly set?: readonly string[];
  /** The file that holds the limit which it cannot stay above. */
  readonly limit?: 'cap' | 'max';
  /** `kernel:` names a page of Documentation/hwmon or a driver; the rest are public reports and other tools. */
  readonly source: string;
}

const ANY = /(?:)/;
const INA = /^ina/;
const ORIN_RAILS = ['VDD_GPU_SOC', 'VDD_CPU_CV', 'VIN_SYS_5V0'];
const XAVIER_RAILS = ['GPU', 'CPU', 'SOC', 'CV', 'VDDRQ', 'SYS5V'];
const anyOf = (names: string[]): RegExp => new RegExp(`^(${names.join('|')})$`);

/** A supply is also told by its fan or by mains on its input, since this list never ends. */
export const SUPPLY_CHIPS =
  /^(crps\w*|ipsps\d*|dps\d\w*|ym2151e|yh5151e|pfe[13]\d00|bpa_?rs\d+|cffps\d?|fsg032|lineage_pem)$/;

// prettier-ignore
export const KNOWLEDGE: readonly Row[] = [
  // Whole machines
  { chip: /^power_meter$/, label: /\b(energy|throttle)\b/i, covers: 'nothing', source: 'srt-slurm' },
  { chip: /^power_meter$/, label: /^(grace power|total (input )?power( in uw)?) socket \d+/i, covers: 'socket', source: 'srt-slurm' },
  { chip: /^power_meter$/, label: /^module.*socket/i, covers: 'apart', of: 'it holds a socket and its GPU, which count by themselves', source: 'srt-slurm' },
  { chip: /^power_meter$/, label: /\b(cpu|soc|sysio|dram)\b.*socket/i, covers: 'inside', of: 'its socket', source: 'srt-slurm' },
  { chip: /^power_meter$/, label: /\b(socket|rail|module|cpu|gpu|dram|memory)/i, covers: 'unknown', source: 'kernel: acpi_power_meter' },
  { chip: /^power_meter$/, covers: 'platform-meter', source: 'kernel: acpi_power_meter' },
  { chip: /^(ibm)?aem$/, when: 'first-channel', covers: 'platform-meter', source: 'kernel: ibmaem' },
  { chip: /^ibmpowernv$/, label: /^System$/, covers: 'machine', source: 'kernel: ibmpowernv; energymon' },
  { chip: /^ibmpowernv$/, label: /^Chip \d+$/, covers: 'socket', source: 'kernel: ibmpowernv; energymon' },
  { chip: /^ibmpowernv$/, covers: 'inside', of: 'the system', source: 'energymon' },
  { chip: /^macsmc_hwmon$/, label: /^Total System Power$/, covers: 'machine', source: 'Asahi Linux' },
  { chip: /^macsmc_hwmon$/, label: /input/i, covers: 'apart', of: 'it includes charging', source: 'Asahi Linux' },
  { chip: /^macsmc_hwmon$/, covers: 'inside', of: 'the system', source: 'Asahi Linux' },
  { chip: /^spbm$/, label: /^(sys_total|dc_input)$/, covers: 'machine', source: 'the spbm driver' },
  { chip: /^spbm$/, covers: 'inside', of: 'sys_total', source: 'the spbm driver' },
  { chip: /^(smpro|smpro_hwmon|occ|p[89]_occ|sbrmi|peci.*)$/, covers: 'apart', of: "it measures this BMC's host", source: 'kernel: occ, sbrmi' },

  // Boards with current monitors
  { chip: /^ina3221x$/, label: /^(VDD_IN|POM_5V_IN)$/, unit: 'mW', covers: 'machine', source: 'energymon' },
  { chip: /^ina3221x$/, label: anyOf(XAVIER_RAILS), unit: 'mW', covers: 'board-rail', set: XAVIER_RAILS, source: 'energymon' },
  { chip: /^ina3221x$/, unit: 'mW', covers: 'unknown', source: 'energymon' },
  { chip: INA, label: /^(VDD_IN|POM_5V_IN)$/, covers: 'machine', source: 'energymon' },
  { chip: INA, label: /^VIN$/, when: 'on-jetson', covers: 'machine', source: "NVIDIA's Jetson Thor guide" },
  { chip: INA, label: anyOf(ORIN_RAILS), covers: 'board-rail', set: ORIN_RAILS, source: 'energymon' },
  { chip: INA, label: anyOf(XAVIER_RAILS), covers: 'board-rail', set: XAVIER_RAILS, source: 'energymon' },
  { chip: INA, label: /^VDDQ_VDD2_1V8AO$/, covers: 'inside', of: 'VIN_SYS_5V0', source: 'energymon' },

  // Supplies. Regulators and hot-swap chips have the same labels, and are one rail behind the supplies.
  { chip: /^corsairpsu$/, label: /^power total$/, covers: 'supply-output', source: 'kernel: corsair-psu' },
  { chip: /^corsairpsu$/, covers: 'inside', of: "the supply's total", source: 'kernel: corsair-psu' },
  { chip: ANY, label: /^pin1?$/, when: 'is-supply', limit: 'max', covers: 'supply-input', source: 'kernel: pmbus, bel-pfe, bpa-rs600, dps920ab, fsp-3y, ibm-cffps, inspur-ipsps1' },
  { chip: ANY, label: /^pout\d*$/, when: 'is-supply', covers: 'inside', of: "the supply's input", source: 'kernel: pmbus' },

  // Sockets
  { chip: /^(zenergy|amd_energy)$/, label: /^Esocket\d+$/, covers: 'socket', source: 'the zenergy driver' },
  // A series for each core would grow with the machine and say nothing that the socket does not.
  { chip: /^(zenergy|amd_energy)$/, label: /^Ecore/, covers: 'nothing', source: 'the zenergy driver' },
  { chip: /^amd_hsmp_hwmon$/, covers: 'socket', source: 'kernel: amd_hsmp' },
  { chip: /^fam15h_power$/, covers: 'socket', source: 'kernel: fam15h_power' },
  { chip: /^apm_xgene$/, label: /^(CPU|IO) power$/, covers: 'socket-rail', source: 'kernel: xgene-hwmon' },
  { chip: /^zenpower$/, label: /^RAPL_P_Package$/, covers: 'socket', source: 'the zenpower driver' },
  { chip: /^zenpower$/, label: /^SVI2_P_(Core|SoC)$/, covers: 'socket-rail', source: 'the zenpower driver' },

  // GPUs
  { chip: /^amdgpu$/, label: /^fastPPT$/, covers: 'inside', of: 'the slow window on the same power', source: 'kernel: amdgpu' },
  { chip: /^amdgpu$/, when: 'is-apu', covers: 'apu', source: 'kernel: amdgpu' },
  { chip: /^amdgpu$/, when: 'is-second-die', covers: 'inside', of: "the figure of the card's first die", source: 'kernel: aldebaran_ppt.c' },
  { chip: /^amdgpu$/, when: 'first-channel', limit: 'cap', covers: 'gpu', source: 'kernel: amdgpu' },
  { chip: /^xe$/, label: /^pkg$/, covers: 'gpu-chip', source: 'kernel: xe' },
  { chip: /^(i915|xe|nouveau)$/, covers: 'gpu', source: 'kernel: i915, xe, nouveau' },
];
