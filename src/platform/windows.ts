import { homedir, tmpdir } from 'node:os';
import { win32 } from 'node:path';
import { UsageError } from '../system/errors.js';
import type { Platform } from './platform.js';
import { lateTimerDetector, nodeCpuIdentity, nodeCpuTimes } from './portable.js';

const systemRoot = (): string => process.env.SystemRoot ?? 'C:\\Windows';

/** `PATH` often names folders that any user can write, and so can `C:\usr\bin`; these two trees are the administrators'. */
function programFolders(usualPlaces: readonly string[]): string[] {
  const system = [win32.join(systemRoot(), 'System32'), systemRoot()];
  const programs = `${process.env.ProgramFiles ?? 'C:\\Program Files'}\\`.toLowerCase();
  const installed = [...(process.env.PATH ?? '').split(';'), ...usualPlaces]
    .map((folder) => win32.normalize(folder))
    .filter((folder) => folder.toLowerCase().startsWith(programs));
  return [...system, ...installed];
}

export const windows: Platform = {
  name: 'win32',
  cpuTimes: nodeCpuTimes,
  cpuIdentity: nodeCpuIdentity,
  processes: () =>
    Promise.reject(new UsageError('processes cannot be followed on Windows; leave out --workloads, --pid and --app')),
  childSeconds: () => Promise.resolve(undefined),
  openFiles: () => undefined,
  sleepDetector: lateTimerDetector,
  programFolders,
  programFile: (name) => (/\.exe$/i.test(name) ? name : `${name}.exe`),
  boundToParent: (command) => Promise.resolve(command),
  opener: 'explorer',
  serviceManager: undefined,
  stateFolder: () => win32.join(process.env.LOCALAPPDATA ?? win32.join(homedir(), 'AppData', 'Local'), 'powerexp'),
  serviceStateFolder: () => win32.join(process.env.ProgramData ?? 'C:\\ProgramData', 'powerexp', 'state'),
  sharedMemoryFolder: tmpdir,
};
