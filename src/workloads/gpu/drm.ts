import { promises, readdirSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { sharesOf } from '../../energy/share.js';
import { diesOf } from '../../readers/pci-knowledge.js';
import { normalisePciAddress } from '../../readers/pci.js';
import type { SettingsWith } from '../../setting-types/common.js';
import { monotonicSeconds } from '../../system/clock.js';
import { isDenied } from '../../system/errors.js';
import { listDirectory, parseInteger } from '../../system/files.js';
import { addTo, getOrCreate, scaled, sum } from '../../system/values.js';
import type { AwakeGpu, GpuUsers, Users } from './users.js';

/** One client of a GPU, from the kernel's drm-usage-stats. */
export interface DrmClient {
  readonly address: string;
  readonly id: string;
  /** By engine: busy nanoseconds or cycles, the cycles that have passed where the driver counts so, and how many such engines there are. */
  readonly engines: ReadonlyMap<
    string,
    { readonly busy: number; readonly total: number | undefined; readonly capacity: number }
  >;
}

export function parseFdinfo(text: string): DrmClient | undefined {
  const fields = new Map(
    [...text.matchAll(/^drm-([\w-]{1,60}):[ \t]*(\S+)/gm)].map(([, key = '', value = '']) => [key, value]),
  );
  const [address, id] = [normalisePciAddress(fields.get('pdev')), fields.get('client-id')];
  if (!address || id === undefined) return undefined;
  const count = (key: string): number | undefined =>
    /^\d{1,20}$/.test(fields.get(key) ?? '') ? Number(fields.get(key)) : undefined;
  const engines = [...fields.keys()].flatMap((key) => {
    const [, kind, name = ''] = /^(engine|cycles)-(?!capacity-)(.+)/.exec(key) ?? [];
    const [busy, total] = [count(key), kind === 'cycles' ? count(`total-cycles-${name}`) : undefined];
    if (!kind || busy === undefined || (kind === 'cycles' && total === undefined)) return [];
    return [[name, { busy, total, capacity: count(`engine-capacity-${name}`) || 1 }] as const];
  });
  return { address, id, engines: new Map(engines) };
}

/** A process seldom opens a GPU long after its start, so old ones are looked into once in this many scans. */
const SCANS_PER_LOOK = 6;
/** Where the clients explain less of the card's own busy figure than this, the rest is work that they do not show. */
const EXPLAINED_SHARE = 0.5;

/** Follows who uses AMD and Intel GPUs. Other users' processes need CAP_SYS_PTRACE and CAP_DAC_READ_SEARCH. */
export class DrmUsers {
  /** Undefined for a process that may not be looked into. */
  private descriptors = new Map<number, string[] | undefined>();
  private clients = new Map<string, DrmClient>();
  private scannedAt: number | undefined;
  private scans = 0;

  constructor(private readonly settings: SettingsWith) {}

  async query(gpus: readonly AwakeGpu[]): Promise<GpuUsers> {
    const seconds = monotonicSeconds() - (this.scannedAt ?? NaN);
    this.scannedAt = monotonicSeconds();
    const use = await this.scan(seconds);
    const seesAll = ![...this.descriptors.values()].includes(undefined);
    const users = new Map<string, Users>();
    for (const { hardware } of Number.isNaN(seconds) ? [] : gpus) {
      const dies = diesOf(`${this.settings['path.sysfs']}/bus/pci/devices/${hardware.slice('gpu:'.length)}`);
      const own = new Map<number, number>();
      for (const die of dies) for (const [pid, share] of use.get(basename(die)) ?? []) addTo(own, pid, share);
      // ROCm's work goes through /dev/kfd and shows in no client.
      const shares = (await Promise.all(dies.map(busyShareOf))).filter((share) => share !== undefined);
      const busy = shares.length > 0 ? sum(shares) : undefined;
      const seen = sum(own.values());
      if (seen > 0) users.set(hardware, sharesOf(own, seen < EXPLAINED_SHARE * (busy ?? 0) ? (busy ?? 0) : 0));
      else if (busy === undefined ? seesAll : busy === 0) users.set(hardware, own);
    }
    return users;
  }

  /** By PCI address, each process's busy share of the engines. */
  private async scan(seconds: number): Promise<Map<string, Map<number, number>>> {
    const procfs = this.settings['path.procfs'];
    const scan = this.scans++;
    const [descriptors, clients] = [new Map<number, string[] | undefined>(), new Map<string, DrmClient>()];
    const use = new Map<string, Map<number, number>>();
    for (const pid of listDirectory(procfs)
      .map(Number)
      .filter(Number.isInteger)
      .sort((a, b) => a - b)) {
      const isKnown = this.descriptors.has(pid) && (scan + pid) % SCANS_PER_LOOK !== 0;
      const own = isKnown ? this.descriptors.get(pid) : gpuDescriptors(`${procfs}/${pid}/fd`);
      descriptors.set(pid, own);
      for (const descriptor of own ?? []) {
        // The driver takes its own locks to write this.
        const client = parseFdinfo(
          await promises.readFile(`${procfs}/${pid}/fdinfo/${descriptor}`, 'latin1').catch(() => ''),
        );
        const key = `${client?.address} ${client?.id}`;
        // dup and fork share a client.
        if (!client || clients.has(key)) continue;
        const before = this.clients.get(key);
        clients.set(key, highWater(client, before));
        const share = before ? busyShare(before, client, seconds) : 0;
        if (share > 0)
          addTo(
            getOrCreate(use, client.address, () => new Map<number, number>()),
            pid,
            share,
          );
      }
    }
    [this.descriptors, this.clients] = [descriptors, clients];
    return use;
  }
}

async function busyShareOf(device: string): Promise<number | undefined> {
  const percent = await promises.readFile(`${device}/gpu_busy_percent`, 'latin1').catch(() => undefined);
  return scaled(parseInteger(percent), 100);
}

function gpuDescriptors(folder: string): string[] | undefined {
  try {
    return readdirSync(folder).filter((name) => isOnGpu(`${folder}/${name}`));
  } catch (error) {
    return isDenied(error) ? undefined : [];
  }
}

function isOnGpu(link: string): boolean {
  try {
    return readlinkSync(link).startsWith('/dev/dri/');
  } catch (error) {
    if (isDenied(error)) throw error;
    return false;
  }
}

/** A counter may dip; the larger value stands until it is passed. */
function highWater(client: DrmClient, before: DrmClient | undefined): DrmClient {
  const engines = [...client.engines].map(
    ([name, engine]) =>
      [name, { ...engine, busy: Math.max(engine.busy, before?.engines.get(name)?.busy ?? 0) }] as const,
  );
  return { ...client, engines: new Map(engines) };
}

function busyShare(before: DrmClient, after: DrmClient, seconds: number): number {
  return sum(
    [...after.engines].map(([name, { busy, total, capacity }]) => {
      // amdgpu lists an engine only once it has been used.
      const earlier = before.engines.get(name);
      const elapsed = total === undefined ? seconds * 1e9 : total - (earlier?.total ?? total);
      return elapsed > 0 ? Math.max(0, busy - (earlier?.busy ?? 0)) / elapsed / capacity : 0;
    }),
  );
}
