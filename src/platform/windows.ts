import { homedir, tmpdir } from 'node:os';
import { win32 } from 'node:path';
import { monotonicSeconds } from '../system/clock.js';
import type { Platform } from './platform.js';
import { lateTimerDetector, nodeCpuIdentity, nodeCpuTimes } from './portable.js';
import { sleepCheck } from './sleep-check.js';
import { inSystemFolder } from './system-folder.js';

/** `PATH` often names folders that any user can write, and so can `C:\usr\bin`; these two trees are the administrators'. */
function programFolders(usualPlaces: readonly string[]): string[] {
  const system = [inSystemFolder(''), inSystemFolder('..')];
  const programs = `${process.env.ProgramFiles ?? 'C:\\Program Files'}\\`.toLowerCase();
  const installed = [...(process.env.PATH ?? '').split(';'), ...usualPlaces]
    .map((folder) => win32.normalize(folder))
    .filter((folder) => folder.toLowerCase().startsWith(programs));
  return [...system, ...installed];
}

/** Modern Standby freezes a process without stopping the system's clock, so a late timer counts too. */
function sleepDetector(): (lateSeconds: number) => boolean {
  const isLate = lateTimerDetector();
  let hasSlept = (): boolean => false;
  import('./win32/awake-clock.js')
    .then(({ openAwakeClock }) => {
      hasSlept = sleepCheck(monotonicSeconds, openAwakeClock());
      // The first look is the baseline.
      hasSlept();
    })
    .catch(() => undefined);
  return (lateSeconds) => hasSlept() || isLate(lateSeconds);
}

let childTimes: Promise<(() => number | undefined) | undefined> | undefined;

export const windows: Platform = {
  name: 'win32',
  cpuTimes: nodeCpuTimes,
  cpuIdentity: nodeCpuIdentity,
  processes: async () => (await import('./win32/processes.js')).windowsProcesses(),
  async childSeconds() {
    childTimes ??= import('./win32/processes.js').then(({ openChildTimes }) => openChildTimes()).catch(() => undefined);
    return (await childTimes)?.();
  },
  launcher: async () => (await import('./win32/command-line.js')).launchOf,
  openFiles: () => undefined,
  sleepDetector,
  programFolders,
  programFile: (name) => (/\.exe$/i.test(name) ? name : `${name}.exe`),
  boundToParent: (command) => Promise.resolve(command),
  opener: 'explorer',
  serviceManager: 'windows',
  stateFolder: () => win32.join(process.env.LOCALAPPDATA ?? win32.join(homedir(), 'AppData', 'Local'), 'powerexp'),
  serviceStateFolder: () => win32.join(process.env.ProgramData ?? 'C:\\ProgramData', 'powerexp', 'state'),
  sharedMemoryFolder: tmpdir,
};
