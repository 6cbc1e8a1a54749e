import { cpus } from 'node:os';
import { sumTimes } from './cpu-times.js';
import type { CpuIdentity, CpuTimes, CpuTimesSource } from './platform.js';

/** What the systems share, from Node's own calls. */

/** No timer of a machine that is awake runs this late. */
const LATE_MEANS_SLEEP_SECONDS = 5;
export const UNIX_PROGRAM_FOLDERS = ['/usr/bin', '/usr/sbin', '/bin', '/sbin', '/usr/local/bin', '/usr/local/sbin'];

export function nodeCpuTimes(): CpuTimesSource {
  const perCpu = (): Map<number, CpuTimes> =>
    new Map(
      cpus().map(({ times }, index) => {
        // Windows counts interrupts inside system time, and a Mac gives 0 for them.
        const busy = (times.user + times.nice + times.sys) / 1000;
        return [index, { busy, total: busy + times.idle / 1000 }];
      }),
    );
  return { read: () => sumTimes(perCpu().values()), perCpu, close: () => undefined };
}

export function nodeCpuIdentity(): CpuIdentity {
  return { model: cpus()[0]?.model.trim() ?? '', fields: new Map(), sockets: undefined, cores: undefined };
}

/** For systems on which Node's clock runs on during sleep. */
export function lateTimerDetector(): (lateSeconds: number) => boolean {
  return (lateSeconds) => lateSeconds > LATE_MEANS_SLEEP_SECONDS;
}

/** A relative entry of `PATH` would run whatever lies in the working folder. */
export function unixProgramFolders(usualPlaces: readonly string[]): string[] {
  return [...(process.env.PATH ?? '').split(':'), ...UNIX_PROGRAM_FOLDERS, ...usualPlaces].filter((folder) =>
    folder.startsWith('/'),
  );
}

export function isRoot(): boolean {
  return process.geteuid?.() === 0;
}
