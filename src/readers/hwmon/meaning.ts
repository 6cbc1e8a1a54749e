import { meter, part, type Role } from '../reading.js';
import { isApu, type Channel, type Chip } from './chips.js';

/** RAPL has rank 0, and the vendors' tools come after the kernel's own figure. */
const RANK = { card: 0, gpuPackage: 1, socketCopy: 1, apu: 2 };
const JETSON_INPUT = /^(VDD_IN|POM_5V_IN|VIN)$/;
/** The rails of the AGX boards, which have no input rail. VDDQ_VDD2_1V8AO is inside VIN_SYS_5V0 and so is not here. */
const JETSON_RAIL = /^(VDD_GPU_SOC|VDD_CPU_CV|VIN_SYS_5V0)$/;
const XAVIER_RAILS = ['GPU', 'CPU', 'SOC', 'CV', 'VDDRQ', 'SYS5V'];

/** Drivers that answer from a CPU register. Any other may wait on a bus or on firmware. */
const NEVER_BLOCKS =
  /^(coretemp|k10temp|k8temp|zenpower|fam15h_power|via_cputemp|zenergy|amd_energy|x86_pkg_temp|cpu[-_]thermal)$/;

export function canBlock(chip: Chip): boolean {
  return !NEVER_BLOCKS.test(chip.name);
}

function acpiRole(chip: Chip, { label }: Channel): Role | undefined {
  const [, level, socket] = /^(\w+) Power Socket (\d+)$/.exec(label ?? '') ?? [];
  if (!level) return meter('bmc', 'system', chip.device);
  // Module holds the GPU too, and CPU and SysIO are rails inside Grace.
  return level === 'Grace' ? part('cpu', `cpu:${socket}`) : undefined;
}

function railRole(label: string, all: readonly Chip[]): Role | undefined {
  if (JETSON_INPUT.test(label)) return meter('board', 'system', label);
  const labels = all
    .filter(({ name }) => name.startsWith('ina'))
    .flatMap(({ channels }) => channels.map((channel) => channel.label ?? ''));
  if (labels.some((other) => JETSON_INPUT.test(other))) return undefined;
  const isXavierRail = XAVIER_RAILS.includes(label) && XAVIER_RAILS.every((rail) => labels.includes(rail));
  return JETSON_RAIL.test(label) || isXavierRail ? meter('board', 'system', 'rails') : undefined;
}

/** What a power or energy channel means for the host total, where the driver is known. */
export function roleOf(chip: Chip, channel: Channel, all: readonly Chip[]): Role | undefined {
  const gpu = `gpu:${chip.device}`;
  switch (chip.name) {
    case 'amdgpu':
      // The second channel of a Steam Deck is another window on the same power.
      if (channel.index !== 1) return undefined;
      return isApu(chip) ? part('cpu', 'cpu:0', RANK.apu) : part('gpu', gpu, RANK.card);
    case 'i915':
    case 'xe':
    case 'nouveau':
      return part('gpu', gpu, channel.label === 'pkg' ? RANK.gpuPackage : RANK.card);
    case 'power_meter':
      return acpiRole(chip, channel);
    case 'zenergy':
    case 'amd_energy': {
      const socket = /^Esocket(\d+)$/.exec(channel.label ?? '')?.[1];
      return socket === undefined ? undefined : part('cpu', `cpu:${socket}`, RANK.socketCopy);
    }
    case 'macsmc_hwmon':
      return channel.label === 'Total System Power' ? meter('board', 'system') : undefined;
    default:
      return chip.name.startsWith('ina') ? railRole(channel.label ?? '', all) : undefined;
  }
}
