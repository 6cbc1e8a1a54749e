import { statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { isExecutable, runProgram, type CommandLine } from '../system/child.js';
import { monotonicSeconds } from '../system/clock.js';
import { HeldFile, listDirectory, readAttribute } from '../system/files.js';
import { getOrCreate } from '../system/values.js';
import type { Platform } from './platform.js';
import { isRoot, unixProgramFolders } from './portable.js';
import { parseCpuinfo, procfsCpuTimes } from './procfs/cpu.js';
import { sleepCheck } from './sleep-check.js';

export const SERVICE_STATE = '/var/lib/powerexp';
export const PROCFS = '/proc';
const SETPRIV = '/usr/bin/setpriv';

let deathSignalWorks: Promise<boolean> | undefined;

/** Even by SIGKILL. Some tools ignore a closed pipe and would loop on. */
async function boundToParent(command: CommandLine): Promise<CommandLine> {
  if (!isExecutable(SETPRIV)) return command;
  const prefix = [SETPRIV, '--pdeathsig', 'KILL', '--'] as const;
  deathSignalWorks ??= runProgram([...prefix, SETPRIV, '--version']).then(
    ({ status }) => status === 0,
    () => false,
  );
  return (await deathSignalWorks) ? [...prefix, ...command] : command;
}

/** Every monitor of a process shares one descriptor, so that none is left open when a monitor closes. */
const uptimeFiles = new Map<string, HeldFile>();

/** The uptime counts sleep and the monotonic clock does not. */
function uptimeDetector(procfs: string): () => boolean {
  const uptime = getOrCreate(uptimeFiles, procfs, () => new HeldFile(`${procfs}/uptime`));
  return sleepCheck(() => parseFloat(uptime.tryRead(32) ?? ''), monotonicSeconds);
}

/** From Linux 6.2 the folder's size is the count, which saves listing it. The listing holds one descriptor itself. */
function openFiles(): number | undefined {
  const folder = `${PROCFS}/self/fd`;
  const size = statSync(folder, { throwIfNoEntry: false })?.size;
  return size === 0 ? Math.max(0, listDirectory(folder).length - 1) || undefined : size;
}

const processesIn = async (procfs: string) => (await import('./procfs/processes.js')).procfsProcesses(procfs);

/** What a procfs tells of a machine, wherever it is mounted and on whatever system it is read. */
export function procfsViews(
  procfs: string,
): Pick<Platform, 'cpuTimes' | 'cpuIdentity' | 'processes' | 'sleepDetector'> {
  return {
    cpuTimes: () => procfsCpuTimes(procfs),
    cpuIdentity: () => parseCpuinfo(readAttribute(`${procfs}/cpuinfo`) ?? ''),
    processes: () => processesIn(procfs),
    sleepDetector: () => uptimeDetector(procfs),
  };
}

export const linux: Platform = {
  name: 'linux',
  ...procfsViews(PROCFS),
  childSeconds: async () => (await processesIn(PROCFS)).read(process.pid)?.childSeconds,
  openFiles,
  programFolders: unixProgramFolders,
  programFile: (name) => name,
  boundToParent,
  opener: 'xdg-open',
  serviceManager: 'systemd',
  stateFolder: () =>
    process.env.STATE_DIRECTORY?.split(':')[0] ||
    (isRoot() ? SERVICE_STATE : join(process.env.XDG_STATE_HOME || join(homedir(), '.local/state'), 'powerexp')),
  serviceStateFolder: () => SERVICE_STATE,
  sharedMemoryFolder: () => '/dev/shm',
};
