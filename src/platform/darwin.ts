import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { listDirectory } from '../system/files.js';
import type { Interface, Trial } from './mac/trial.js';
import type { Platform } from './platform.js';
import { isRoot, lateTimerDetector, nodeCpuIdentity, nodeCpuTimes, unixProgramFolders } from './portable.js';

const STATE = 'Library/Application Support/powerexp/state';

const trialOf = async (name: Interface): Promise<Trial> => (await import('./mac/trial.js')).trialOf(name);
const native = () => import('./mac/coalitions.js');

let childTimes: Promise<(() => number | undefined) | undefined> | undefined;

/** Apple's ps accepts -S, which would give these, and ignores it. */
async function childSeconds(): Promise<number | undefined> {
  childTimes ??= trialOf('rusage').then(async ({ problem }) =>
    problem ? undefined : (await native()).openChildTimes(),
  );
  return (await childTimes)?.();
}

export const darwin: Platform = {
  name: 'darwin',
  cpuTimes: nodeCpuTimes,
  cpuIdentity: nodeCpuIdentity,
  processes: async () => (await import('./ps.js')).psProcesses(),
  applications: async () => (await trialOf('coalitions')).problem ?? (await native()).openCoalitions(),
  childSeconds,
  // The listing holds one descriptor itself.
  openFiles: () => Math.max(0, listDirectory('/dev/fd').length - 1) || undefined,
  sleepDetector: lateTimerDetector,
  programFolders: unixProgramFolders,
  programFile: (name) => name,
  boundToParent: (command) => Promise.resolve(command),
  opener: 'open',
  serviceManager: 'launchd',
  stateFolder: () => join(isRoot() ? '/' : homedir(), STATE),
  serviceStateFolder: () => join('/', STATE),
  sharedMemoryFolder: tmpdir,
};
