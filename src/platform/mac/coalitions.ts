import { getOrCreate } from '../../system/values.js';
import type { ApplicationSource, ApplicationUse } from '../platform.js';
import { nameOfProgram } from './application.js';
import { machTickSeconds, openLibrary, textOf } from './library.js';

/** From xnu's coalition.h. Older kernels fill less of it, and the rest stays 0. */
const USAGE = { bytes: 352, cpuTime: 24 };
const CPU_ENERGY = { own: 88, billedToIt: 160, billedToOthers: 168 };
const GPU_ENERGY = { own: 328, billedToIt: 336, billedToOthers: 344 };
/** launchd is in it too, but nearly all of its work is the kernel's. */
const KERNEL_COALITION = 1n;
/** A process's unique id rises with each new process, while PIDs wrap. */
const UNIQUE_INFO = { flavour: 17, bytes: 56, id: 16 };
const COALITION_INFO = { flavour: 20, bytes: 40 };
const PATH_BYTES = 4096;
const MOST_PROCESSES = 65_536;
const RUSAGE = { children: -1, bytes: 144 };

type Counts = Omit<ApplicationUse, 'name'>;

/** A resource coalition is an application with its children, the ended ones too. Reading one needs no privilege. */
export function openCoalitions(): ApplicationSource {
  const { call } = openLibrary('system');
  const listPids = call<[Int32Array, number], number>('int proc_listallpids(void *, int)');
  const infoOf = call<[number, number, 0, Buffer, number], number>('int proc_pidinfo(int, int, uint64_t, void *, int)');
  const pathOf = call<[number, Buffer, number], number>('int proc_pidpath(int, void *, uint32_t)');
  const usageOf = call<[bigint, Buffer, number], number>('int coalition_info_resource_usage(uint64_t, void *, size_t)');
  const tickSeconds = machTickSeconds();
  const [pids, buffer] = [new Int32Array(MOST_PROCESSES), Buffer.alloc(PATH_BYTES)];
  const field = (offset: number): number => Number(buffer.readBigUInt64LE(offset));
  const joulesAt = ({ own, billedToIt, billedToOthers }: typeof CPU_ENERGY): number =>
    (field(own) + field(billedToIt) - field(billedToOthers)) / 1e9;
  let known = new Map<bigint, ApplicationUse>();
  let newest: bigint | undefined;

  const members = (): Map<bigint, number[]> => {
    const groups = new Map<bigint, number[]>();
    for (const pid of pids.subarray(0, Math.max(0, listPids(pids, pids.byteLength))).sort())
      if (pid > 0 && infoOf(pid, COALITION_INFO.flavour, 0, buffer, COALITION_INFO.bytes) === COALITION_INFO.bytes)
        getOrCreate(groups, buffer.readBigUInt64LE(0), () => []).push(pid);
    return groups;
  };
  const countsOf = (id: bigint): Counts | undefined =>
    usageOf(id, buffer.fill(0, 0, USAGE.bytes), USAGE.bytes) === 0
      ? {
          seconds: field(USAGE.cpuTime) * tickSeconds,
          cpuJoules: joulesAt(CPU_ENERGY),
          gpuJoules: joulesAt(GPU_ENERGY),
        }
      : undefined;
  const orderOf = (pid: number): number =>
    infoOf(pid, UNIQUE_INFO.flavour, 0, buffer, UNIQUE_INFO.bytes) === UNIQUE_INFO.bytes ? field(UNIQUE_INFO.id) : pid;
  // The oldest member leads the coalition.
  const nameOf = (group: number[]): string | undefined => {
    const members = group.map((pid) => ({ pid, order: orderOf(pid) })).sort((a, b) => a.order - b.order);
    const hasLeader = members.some(({ pid }) => pathOf(pid, buffer.fill(0), PATH_BYTES) > 0);
    return hasLeader ? nameOfProgram(textOf(buffer)) : undefined;
  };

  return () => {
    const next = new Map<bigint, ApplicationUse>();
    const uses: ApplicationUse[] = [];
    for (const [id, group] of members()) {
      const name = known.get(id)?.name ?? (id === KERNEL_COALITION ? 'kernel_task' : nameOf(group));
      const counts = countsOf(id);
      if (!name || !counts) continue;
      next.set(id, { name, ...counts });
      // Ids only rise, so one above all that were seen began since the last scan.
      const before = known.get(id) ?? (newest !== undefined && id > newest ? undefined : counts);
      const gain = (key: keyof Counts): number => Math.max(0, counts[key] - (before?.[key] ?? 0));
      uses.push({ name, seconds: gain('seconds'), cpuJoules: gain('cpuJoules'), gpuJoules: gain('gpuJoules') });
    }
    for (const id of next.keys()) if (newest === undefined || id > newest) newest = id;
    known = next;
    return uses;
  };
}

/** CPU seconds of the children that this process has waited for. */
export function openChildTimes(): () => number | undefined {
  const getrusage = openLibrary('system').call<[number, Buffer], number>('int getrusage(int, void *)');
  const usage = Buffer.alloc(RUSAGE.bytes);
  const timeAt = (offset: number): number => Number(usage.readBigInt64LE(offset)) + usage.readInt32LE(offset + 8) / 1e6;
  return () => (getrusage(RUSAGE.children, usage) === 0 ? timeAt(0) + timeAt(16) : undefined);
}
