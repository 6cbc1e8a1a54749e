import { normalisePciAddress } from '../pci.js';
import { meter, part, socketPart, type MeterRole, type Role, type Sensor } from '../reading.js';
import { isApu, isOnSecondDie, type Channel, type Chip } from './chips.js';
import { KNOWLEDGE, SUPPLY_CHIPS, type Condition, type Row } from './knowledge.js';

/** RAPL has rank 0, and the vendors' tools come after the kernel's own figure. */
const RANK = { card: 0, gpuChip: 1, socket: 1, apu: 2, rails: 3 };

/** Drivers that answer from a CPU register. Any other may wait on a bus or on firmware. */
const NEVER_BLOCKS =
  /^(coretemp|k10temp|k8temp|zenpower|fam15h_power|via_cputemp|zenergy|amd_energy|x86_pkg_temp|cpu[-_]thermal)$/;

export function canBlock(chip: Chip): boolean {
  return !NEVER_BLOCKS.test(chip.name);
}

export type ChannelMeaning = Pick<Sensor, 'role' | 'inside' | 'apart'>;

const hasLabel = (chip: Chip, pattern: RegExp): boolean => chip.channels.some(({ label }) => pattern.test(label ?? ''));

/** Applies the table of knowledge to one machine's chips. */
export class Meanings {
  /** Kinds of chip on whose input mains has been seen. */
  private readonly onMains = new Set<string>();

  constructor(
    private readonly chips: readonly Chip[],
    private readonly board: string,
  ) {}

  /** Rises whenever a meaning may have changed. */
  get version(): number {
    return this.onMains.size;
  }

  sawMains({ name }: Chip): void {
    this.onMains.add(name);
  }

  rowOf(chip: Chip, channel: Channel): Row | undefined {
    const label = channel.label ?? channel.description ?? '';
    return KNOWLEDGE.find(
      (row) =>
        row.chip.test(chip.name) &&
        (row.label?.test(label) ?? true) &&
        (!row.when || this.holds(row.when, chip, channel)),
    );
  }

  /** `domain` is the name of the channel's series. */
  of(chip: Chip, channel: Channel, domain: string): ChannelMeaning {
    const row = this.rowOf(chip, channel);
    switch (row?.covers) {
      case 'machine':
        return { role: meter('board', 'system', `${chip.device} ${domain}`) };
      case 'platform-meter':
        return { role: meter('bmc', 'system', `${chip.device} ${domain}`) };
      case 'supply-input':
        return {
          role: this.sumOf(
            meter('bmc', 'wall', 'supplies'),
            this.chips.filter((each) => this.isSupply(each)),
          ),
        };
      case 'supply-output':
        return { role: this.sumOf(meter('board', 'system', chip.name), this.alike(chip)) };
      case 'board-rail':
        return this.railMeaning(row.set ?? []);
      case 'socket':
        return {
          role: this.socketRole(chip, RANK.socket, /\d+/.exec(channel.label ?? channel.description ?? '')?.[0]),
        };
      case 'socket-rail':
        return { inside: 'its socket' };
      case 'apu':
        return {
          role: { ...part('cpu', `cpu:${this.chips.filter(isApu).indexOf(chip)}`, RANK.apu), place: chip.device },
        };
      case 'gpu':
      case 'gpu-chip':
        return { role: cardRole(chip, row.covers === 'gpu' ? RANK.card : RANK.gpuChip) };
      case 'inside':
        return { inside: row.of };
      case 'apart':
        return { apart: row.of };
      default:
        return chip.name.startsWith('ina') && this.hasInputRail() ? { inside: "the board's input" } : {};
    }
  }

  /** For the sum of a chip's `socket-rail` channels. */
  railsRole(chip: Chip): Role {
    return this.socketRole(chip, RANK.rails, undefined);
  }

  private holds(condition: Condition, chip: Chip, channel: Channel): boolean {
    if (condition === 'is-apu') return isApu(chip);
    if (condition === 'is-second-die') return isOnSecondDie(chip);
    if (condition === 'is-supply') return this.isSupply(chip);
    if (condition === 'first-channel') return channel.index === 1;
    // Elsewhere a chip's own name of VIN may be any regulator's input.
    const hasThorRail = this.chips.some((each) => hasLabel(each, /^VDD_CPU_SOC_MSS$/));
    return channel.label !== undefined || hasThorRail || /jetson|nvidia|tegra/i.test(this.board);
  }

  private isSupply(chip: Chip): boolean {
    const hasFan = chip.channels.some(({ type }) => type === 'fan');
    return hasLabel(chip, /^p(in|out)\d*$/) && (hasFan || SUPPLY_CHIPS.test(chip.name) || this.onMains.has(chip.name));
  }

  private alike({ name }: Chip): Chip[] {
    return this.chips.filter(
      (each) => each.name === name && each.channels.some(({ type }) => type === 'power' || type === 'energy'),
    );
  }

  private sumOf(role: MeterRole, members: readonly Chip[]): MeterRole {
    return { ...role, members: members.length, mayLeave: true };
  }

  private socketRole(chip: Chip, rank: number, number: string | undefined): Role {
    return socketPart(number ?? this.alike(chip).indexOf(chip), rank);
  }

  private hasInputRail(): boolean {
    return this.chips.some(
      (chip) =>
        chip.name.startsWith('ina') && chip.channels.some((channel) => this.rowOf(chip, channel)?.covers === 'machine'),
    );
  }

  private railMeaning(set: readonly string[]): ChannelMeaning {
    if (this.hasInputRail()) return { inside: "the board's input" };
    const labels = this.chips.flatMap(({ name, channels }) =>
      name.startsWith('ina') ? channels.map(({ label }) => label) : [],
    );
    return set.every((rail) => labels.includes(rail))
      ? { role: { ...meter('board', 'system', 'rails'), members: set.length } }
      : {};
  }
}

export function cardRole({ device }: Chip, rank = RANK.card): Role {
  return { ...part('gpu', `gpu:${device}`, rank), place: normalisePciAddress(device) };
}
