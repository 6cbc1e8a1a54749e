import type { ProcessInfo, ProcessSource } from '../platform.js';
import { koffi, openLibrary, wideText } from './library.js';

const PROCESS_INFORMATION = 5;
const TOO_SMALL = 0xc0000004;
const ENTRY = { created: 32, user: 40, kernel: 48, nameBytes: 56, name: 64, pid: 80, parent: 88 };
const TICKS_A_SECOND = 1e7;
/** From 1601 to 1970. */
const EPOCH_SECONDS = 11_644_473_600;
const SYSTEM_PID = 4;
const JOB_ACCOUNTING = { kind: 1, bytes: 48 };

const withoutExe = (name: string): string => name.replace(/\.exe$/i, '');

export function windowsProcesses(): ProcessSource {
  const query = openLibrary('ntdll')<[number, Buffer, number, null], number>(
    'uint32_t NtQuerySystemInformation(int, void *, uint32_t, void *)',
  );
  let buffer = Buffer.alloc(2 ** 20);
  let table = new Map<number, ProcessInfo>();
  const scan = (): void => {
    let status: number;
    while ((status = query(PROCESS_INFORMATION, buffer, buffer.length, null)) === TOO_SMALL)
      buffer = Buffer.alloc(2 * buffer.length);
    if (status !== 0) return;
    const base = koffi().address(buffer);
    table = new Map();
    for (let at = 0, step = 1; step > 0; at += step) {
      const field = (offset: number): number => Number(buffer.readBigUInt64LE(at + offset));
      const pid = field(ENTRY.pid);
      step = buffer.readUInt32LE(at);
      // Process 0 is idle time.
      if (pid === 0) continue;
      const nameAt = Math.max(0, Number(buffer.readBigUInt64LE(at + ENTRY.name) - base));
      table.set(pid, {
        pid,
        parent: field(ENTRY.parent),
        startedAt: field(ENTRY.created) / TICKS_A_SECOND - EPOCH_SECONDS,
        name: withoutExe(wideText(buffer, nameAt, buffer.readUInt16LE(at + ENTRY.nameBytes))),
        seconds: (field(ENTRY.user) + field(ENTRY.kernel)) / TICKS_A_SECOND,
        childSeconds: 0,
        isKernelThread: pid === SYSTEM_PID,
      });
    }
  };
  return {
    update: (ready) => (scan(), ready()),
    now: () => Date.now() / 1000,
    list: () => [...table.keys()],
    read: (pid) => table.get(pid),
    executable: () => undefined,
    isSameName: (name, typed) => name.toLowerCase() === withoutExe(typed).toLowerCase(),
  };
}

/** Puts this process in a job, which its children inherit and which counts those that have ended too. */
export function openChildTimes(): () => number | undefined {
  const call = openLibrary('kernel32');
  const job = call<[null, null], number>('intptr_t CreateJobObjectW(void *, void *)')(null, null);
  const isJoined = job && call<[number, -1], number>('int AssignProcessToJobObject(intptr_t, intptr_t)')(job, -1);
  const query = call<[number, number, Buffer, number, null], number>(
    'int QueryInformationJobObject(intptr_t, int, void *, uint32_t, void *)',
  );
  return () => {
    const data = Buffer.alloc(JOB_ACCOUNTING.bytes);
    if (!isJoined || !query(job, JOB_ACCOUNTING.kind, data, data.length, null)) return undefined;
    const { user, system } = process.cpuUsage();
    const total = Number(data.readBigUInt64LE(0) + data.readBigUInt64LE(8)) / TICKS_A_SECOND;
    // Wine counts nothing, not even this process.
    return total > 0 ? total - (user + system) / 1e6 : undefined;
  };
}
