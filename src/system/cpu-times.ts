import { cpus } from 'node:os';
import { HeldFile } from './files.js';

/** USER_HZ, which is 100 on every architecture that Node runs on. */
export const TICKS_PER_SECOND = 100;

/** CPU seconds since boot. */
export interface CpuTimes {
  readonly busy: number;
  readonly total: number;
}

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

/** The busy share between two readings, or undefined if no tick has passed. iowait can run backwards, hence the clamp. */
export function utilisation(before: CpuTimes, after: CpuTimes): number | undefined {
  const total = after.total - before.total;
  return total > 0 ? Math.min(1, Math.max(0, (after.busy - before.busy) / total)) : undefined;
}

export class CpuTimesReader {
  private readonly stat: HeldFile;

  constructor(procfs: string) {
    this.stat = new HeldFile(`${procfs}/stat`);
  }

  read(): CpuTimes | undefined {
    const text = this.stat.tryRead(256);
    if (text !== undefined || process.platform === 'linux') return parseCpuLine(text ?? '');
    let busy = 0;
    let idle = 0;
    for (const { times } of cpus()) {
      busy += (times.user + times.nice + times.sys + times.irq) / 1000;
      idle += times.idle / 1000;
    }
    return { busy, total: busy + idle };
  }

  close(): void {
    this.stat.close();
  }
}
