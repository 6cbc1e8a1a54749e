import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { listDirectory } from '../system/files.js';
import type { Platform } from './platform.js';
import { isRoot, lateTimerDetector, nodeCpuIdentity, nodeCpuTimes, unixProgramFolders } from './portable.js';

export const darwin: Platform = {
  name: 'darwin',
  cpuTimes: nodeCpuTimes,
  cpuIdentity: nodeCpuIdentity,
  processes: async () => (await import('./ps.js')).psProcesses(),
  // Apple's ps accepts -S, which would add them, and ignores it.
  childSeconds: () => Promise.resolve(undefined),
  // The listing holds one descriptor itself.
  openFiles: () => Math.max(0, listDirectory('/dev/fd').length - 1) || undefined,
  sleepDetector: lateTimerDetector,
  programFolders: unixProgramFolders,
  programFile: (name) => name,
  boundToParent: (command) => Promise.resolve(command),
  opener: 'open',
  serviceManager: 'launchd',
  stateFolder: () => join(isRoot() ? '/' : homedir(), 'Library/Application Support/powerexp'),
  sharedMemoryFolder: tmpdir,
};
