import { HeldFile } from '../../system/files.js';
import type { CpuIdentity, CpuTimes, CpuTimesSource } from '../platform.js';

/** USER_HZ, which is 100 on every architecture that Node runs on. */
export const TICKS_PER_SECOND = 100;

/** One `cpu` line of /proc/stat. Guest time is already inside user time; stolen time is not this machine's work. */
export function parseCpuLine(line: string): CpuTimes | undefined {
  const match =
    /^cpu\d* +(\d{1,20}) (\d{1,20}) (\d{1,20}) (\d{1,20})(?: (\d{1,20}) (\d{1,20}) (\d{1,20}))?(?: (\d{1,20}))?/.exec(
      line,
    );
  if (!match) return undefined;
  const field = (index: number): number => Number(match[index] ?? 0) / TICKS_PER_SECOND;
  const busy = field(1) + field(2) + field(3) + field(6) + field(7);
  return { busy, total: busy + field(4) + field(5) + field(8) };
}

export function parseCpuLines(stat: string): Map<number, CpuTimes> {
  const each = new Map<number, CpuTimes>();
  for (const [line, cpu] of stat.matchAll(/^cpu(\d+) .*/gm)) {
    const times = parseCpuLine(line);
    if (times) each.set(Number(cpu), times);
  }
  return each;
}

export function procfsCpuTimes(procfs: string): CpuTimesSource {
  const stat = new HeldFile(`${procfs}/stat`);
  return {
    read: () => parseCpuLine(stat.tryRead(256) ?? ''),
    perCpu: () => parseCpuLines(stat.tryRead() ?? ''),
    close: () => stat.close(),
  };
}

export function parseCpuinfo(text: string): CpuIdentity {
  const fields = new Map<string, string>();
  const [sockets, cores] = [new Set<string>(), new Set<string>()];
  let socket = '';
  for (const line of text.split('\n')) {
    const colon = line.indexOf(':');
    if (colon < 0) continue;
    const [name, value] = [line.slice(0, colon).trim(), line.slice(colon + 1).trim()];
    if (!fields.has(name)) fields.set(name, value);
    if (name === 'physical id') sockets.add((socket = value));
    if (name === 'core id') cores.add(`${socket}:${value}`);
  }
  const model = fields.get('model name') ?? '';
  return { model, fields, sockets: sockets.size || undefined, cores: cores.size || undefined };
}
