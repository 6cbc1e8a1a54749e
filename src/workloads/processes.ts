import { readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { runProgram } from '../system/child.js';
import { TICKS_PER_SECOND } from '../system/cpu-times.js';
import { listDirectory, readAttribute } from '../system/files.js';

export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
  /** With the PID, this identifies a process. On the clock of `ProcessSource.now`. */
  readonly startedAt: number;
  /** As the kernel has it. No argument is ever read. */
  readonly name: string;
  readonly seconds: number;
  /** CPU seconds of the children that it has waited for. */
  readonly childSeconds: number;
  readonly isKernelThread: boolean;
}

export interface ProcessSource {
  /** Calls back when `list` and `read` are up to date: at once on Linux. */
  update(ready: () => void): void;
  now(): number;
  list(): number[];
  read(pid: number): ProcessInfo | undefined;
  executable(pid: number): string | undefined;
}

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

export function procfsSource(procfs: string): ProcessSource {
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
    executable: (pid) => attempt(() => basename(readlinkSync(`${procfs}/${pid}/exe`)).replace(/ \(deleted\)$/, '')),
  };
}

/** The output of `ps -axo pid=,ppid=,time=,lstart=,ucomm=`. */
export function parsePs(text: string): ProcessInfo[] {
  return text.split('\n').flatMap((line) => {
    const match =
      /^ *(\d{1,10}) +(\d{1,10}) +(?:(\d{1,6})-)?([\d:.]{1,20}) +\w{3} (\w{3} +\d{1,2} [\d:]{8} \d{4}) +(\S.*)$/.exec(
        line,
      );
    if (!match) return [];
    const [, pid, parent, days = 0, time = '', started = '', name = ''] = match;
    const seconds = Number(days) * 86_400 + time.split(':').reduce((total, step) => total * 60 + Number(step), 0);
    const startedAt = Date.parse(started) / 1000;
    return Number.isNaN(seconds + startedAt)
      ? []
      : [
          {
            pid: Number(pid),
            parent: Number(parent),
            startedAt,
            name: name.trimEnd(),
            seconds,
            childSeconds: 0,
            isKernelThread: false,
          },
        ];
  });
}

/** For macOS, where `ps` shows every process's CPU time to anyone. */
export function psSource(): ProcessSource {
  let table = new Map<number, ProcessInfo>();
  let running = false;
  return {
    update(ready) {
      if (running) return;
      running = true;
      void runProgram(['/bin/ps', '-axo', 'pid=,ppid=,time=,lstart=,ucomm='], AbortSignal.timeout(10_000))
        .then(
          ({ stdout }) => (table = new Map(parsePs(stdout).map((info) => [info.pid, info]))),
          () => undefined,
        )
        .then(() => {
          running = false;
          ready();
        });
    },
    now: () => Math.floor(Date.now() / 1000),
    list: () => [...table.keys()],
    read: (pid) => table.get(pid),
    executable: () => undefined,
  };
}

export function processSource(procfs: string): ProcessSource {
  return process.platform === 'linux' || procfs !== '/proc' ? procfsSource(procfs) : psSource();
}

/** The kernel's name for a process, unless that was cut short or replaced by a title, which may hold arguments. */
export function appName({ pid, name }: ProcessInfo, source: ProcessSource): string {
  const isTitle = /\s/.test(name) || name.endsWith('MainThread');
  const executable = isTitle || name.length >= 15 ? source.executable(pid) : undefined;
  return executable && (isTitle || executable.startsWith(name)) ? executable : name;
}
