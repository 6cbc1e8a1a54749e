import { existsSync } from 'node:fs';
import { platformAt } from '../platform/index.js';
import { PROCFS } from '../platform/linux.js';
import type { SettingsWith } from '../setting-types/common.js';
import type { Clock } from '../system/clock.js';
import { listDirectory, readInteger, watchListing } from '../system/files.js';
import { isApuDevice, isSecondDie, makerOf } from './pci-knowledge.js';
import { isAsleep } from './pci.js';

export interface PresentGpu {
  readonly vendor: string;
  readonly address: string;
  /** The reader that would measure it, if the user has turned that off. */
  readonly skippedReader?: string;
  isAsleep(): boolean;
}

/** The hardware that a complete total must cover, whether or not any reader sees it. */
export interface Inventory {
  readonly sockets: number | undefined;
  readonly gpus: readonly PresentGpu[];
  /** The PCI addresses of cards that were there earlier and have been taken out. */
  readonly unplugged?: ReadonlySet<string>;
  /** The user chose the readers, and may have left out a whole kind of hardware. */
  readonly isChosen: boolean;
}

export const NO_INVENTORY: Inventory = { sockets: undefined, gpus: [], isChosen: true };

const RESCAN_SECONDS = 60;

/** Cards with a supply of their own. A GPU in the processor is inside its package. */
function findGpus(root: string, skipped: readonly string[]): PresentGpu[] {
  return listDirectory(root).flatMap((address) => {
    const directory = `${root}/${address}`;
    const vendor = address.endsWith('.0') ? makerOf(directory) : undefined;
    if (!vendor) return [];
    const isIntegrated = vendor !== 'NVIDIA' && (address.startsWith('0000:00:') || isApuDevice(directory));
    if (isIntegrated || isSecondDie(directory) || existsSync(`${directory}/physfn`)) return [];
    const reader = vendor === 'NVIDIA' ? 'nvidia-smi' : 'hwmon';
    return [
      {
        vendor,
        address,
        skippedReader: skipped.includes(reader) ? reader : undefined,
        isAsleep: () => isAsleep(directory),
      },
    ];
  });
}

/** The first CPU of each socket, by the socket's number. */
export function firstCpus(sysfs: string): Map<number, number> {
  const root = `${sysfs}/devices/system/cpu`;
  const first = new Map<number, number>();
  for (const entry of listDirectory(root).filter((name) => /^cpu\d+$/.test(name))) {
    const [socket, cpu] = [readInteger(`${root}/${entry}/topology/physical_package_id`), Number(entry.slice(3))];
    if (socket !== undefined && cpu < (first.get(socket) ?? Infinity)) first.set(socket, cpu);
  }
  return first;
}

/** Looks once, and again when PCI devices come or go. */
export function watchInventory(
  settings: SettingsWith & { readonly 'skip-readers': readonly string[] },
  clock: Clock,
): () => Inventory {
  const { 'path.sysfs': sysfs, 'path.procfs': procfs } = settings;
  const root = `${sysfs}/bus/pci/devices`;
  // A sysfs from elsewhere must not be held against this machine's own CPUs.
  const sockets = firstCpus(sysfs).size || (procfs === PROCFS ? undefined : platformAt(procfs).cpuIdentity().sockets);
  const seen = new Set<string>();
  const look = () => {
    const [changed, gpus] = [watchListing(root), findGpus(root, settings['skip-readers'])];
    for (const { address } of gpus) seen.add(address);
    const unplugged = new Set([...seen].filter((address) => !existsSync(`${root}/${address}`)));
    return { changed, inventory: { sockets, gpus, unplugged, isChosen: settings.readers !== undefined } };
  };
  let known = look();
  let lookedAt = clock.now();
  return () => {
    if (clock.now() - lookedAt >= RESCAN_SECONDS) {
      lookedAt = clock.now();
      if (known.changed()) known = look();
    }
    return known.inventory;
  };
}
