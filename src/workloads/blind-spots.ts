import type { SettingsWith } from '../setting-types/common.js';
import { listDirectory, parseCpuList, readAttribute } from '../system/files.js';
import { podLogsFolder } from './names.js';

/** The places where powerexp cannot see who uses the machine, and what it tells the user about each. */

/**
 * The part of the machine's CPUs that /proc/stat covers. Under lxcfs it shows only the container's, while the sensors
 * measure the whole host. It is undefined outside such a container.
 */
export function lxcCpuShare({ 'path.procfs': procfs, 'path.sysfs': sysfs }: SettingsWith): number | undefined {
  if (!/ \/proc\/stat fuse\.lxcfs /.test(readAttribute(`${procfs}/mounts`) ?? '')) return undefined;
  const own = readAttribute(`${procfs}/stat`)?.match(/^cpu\d/gm)?.length ?? 0;
  const all = parseCpuList(readAttribute(`${sysfs}/devices/system/cpu/present`) ?? '').length;
  return own > 0 && own < all ? own / all : 1;
}

/** Without `jobacct_gather/cgroup`, Slurm on cgroup v1 makes its jobs' groups only where no CPU time is counted. */
export function hasUncountedSlurmJobs(sysfs: string): boolean {
  const hasSlurm = (controller: string): boolean =>
    listDirectory(`${sysfs}/fs/cgroup/${controller}`).some((name) => /^slurm(_|$)/.test(name));
  return ['freezer', 'cpuset'].some(hasSlurm) && !['cpuacct', 'cpu,cpuacct'].some(hasSlurm);
}

export const WARNINGS = {
  lxc: "powerexp runs in an LXC container, and the sensors measure the whole host. The workloads here share only their CPUs' part of it, which is a rough figure. Run powerexp on the host for exact shares",
  slurm:
    'Slurm counts no CPU time for its jobs here, so their energy goes to slurmd.service. Set JobAcctGatherType=jobacct_gather/cgroup in slurm.conf',
  processes:
    "the processes of this machine cannot be seen from this PID namespace, so those outside pods and containers are unattributed. Mount the host's /proc and give --path.procfs, or use hostPID",
  pods: (rootfs: string): string =>
    `a pod has no log folder in ${podLogsFolder(rootfs)}, so it is shown by its UID and counts for no namespace. Mount the kubelet's podLogsDir there (podLogsDir in the chart), and check that SELinux allows reading it`,
};
