import { readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { listDirectory, readAttribute } from '../../system/files.js';
import type { ProcessInfo, ProcessSource } from '../platform.js';
import { TICKS_PER_SECOND } from './cpu.js';

const KERNEL_THREAD = 0x200000;

/** The name may hold spaces and brackets, so the fields are counted from the last `)`. */
export function parseStat(text: string): ProcessInfo | undefined {
  const nameEnd = text.lastIndexOf(')');
  const fields = text.slice(nameEnd + 2).split(' ', 20);
  const ticks = (index: number): number => Number(fields[index]) / TICKS_PER_SECOND;
  const info = {
    pid: parseInt(text, 10),
    parent: Number(fields[1]),
    startedAt: ticks(19),
    name: text.slice(text.indexOf('(') + 1, nameEnd),
    seconds: ticks(11) + ticks(12),
    childSeconds: ticks(13) + ticks(14),
    isKernelThread: (Number(fields[6]) & KERNEL_THREAD) !== 0,
  };
  const isSound = (value: number): boolean => value >= 0 && value < Infinity;
  return nameEnd > 0 && [info.pid, info.parent, info.startedAt, info.seconds, info.childSeconds].every(isSound)
    ? info
    : undefined;
}

export function procfsProcesses(procfs: string): ProcessSource {
  const attempt = <Value>(read: () => Value): Value | undefined => {
    try {
      return read();
    } catch {
      return undefined;
    }
  };
  return {
    update: (ready) => ready(),
    now: () => parseFloat(readAttribute(`${procfs}/uptime`) ?? ''),
    list: () => listDirectory(procfs).map(Number).filter(Number.isInteger),
    read: (pid) => attempt(() => parseStat(readFileSync(`${procfs}/${pid}/stat`, 'utf8'))),
    executable: (pid) =>
      attempt(() => basename(readlinkSync(`${procfs}/${pid}/exe`)).replace(/ \(deleted\)$/, '')) ??
      invokedName(`${procfs}/${pid}`),
  };
}

/** `exe` is closed to other users. The word that a program was started by is taken only where it completes the kernel's name. */
function invokedName(folder: string): string | undefined {
  const name = readAttribute(`${folder}/comm`) ?? '';
  const [word = ''] = name.length >= 15 ? (readAttribute(`${folder}/cmdline`) ?? '').split(/[\0\s]/, 1) : [];
  return word && basename(word).startsWith(name) ? basename(word) : undefined;
}
