import type { Settings } from '../config/schema.js';
import { PROCFS } from '../platform/linux.js';
import type { ProcessInfo, ProcessSource } from '../platform/platform.js';
import { readAttribute } from '../system/files.js';
import type { Log } from '../system/log.js';
import { addTo } from '../system/values.js';
import { appName } from './app-name.js';
import { hasUncountedSlurmJobs, WARNINGS } from './blind-spots.js';
import { findCgroupTrees, type CgroupTree, type Group } from './cgroups.js';
import { identifyProcess } from './identity.js';
import { LateNames } from './late-names.js';
import { keyOf, type WorkloadKey } from './names.js';
import { ProcessMeter, type Metered } from './process-meter.js';

/** A pod that waits for a volume has no name for a while, and that is no problem. */
const NAMELESS_SCANS = 3;

/**
 * On a hybrid system, the hierarchy that the runtimes have filled. systemd puts units in both, so jobs, pods and
 * containers decide before units do.
 */
function fullest(scans: readonly Group[][]): Group[] {
  if (scans.length < 2) return scans[0] ?? [];
  const count = (groups: Group[], withUnits: boolean): number =>
    new Set(groups.flatMap(({ workload: key }) => (key && (withUnits || !key.startsWith('unit/')) ? key : []))).size;
  return scans.toSorted((a, b) => count(b, false) - count(a, false) || count(b, true) - count(a, true))[0] ?? [];
}

/** Finds every live workload and the CPU seconds that it has used since the previous scan. */
export class UsageScanner {
  readonly lateNames: LateNames;
  /** The processes that the latest scan counted one by one. */
  metered: readonly Metered<WorkloadKey>[] = [];
  private readonly trees: CgroupTree[];
  private readonly loose = new WeakMap<Group, { meter: ProcessMeter<WorkloadKey>; last: Metered<WorkloadKey>[] }>();
  private readonly everything: ProcessMeter<WorkloadKey>;
  private readonly warned = new Set<string>();
  /** From another PID namespace, cgroup.procs lists a 0 for each process. */
  private isInPidNamespace = false;
  private namelessScans = 0;

  constructor(
    private readonly settings: Settings,
    private readonly processes: ProcessSource,
    private readonly log: Log,
  ) {
    this.trees = findCgroupTrees(settings['path.sysfs'], settings['path.procfs'], settings['path.rootfs']);
    this.lateNames = new LateNames(settings['path.rootfs']);
    this.everything = new ProcessMeter(processes, (info) => {
      // The top of a cgroup namespace is powerexp's own container, which its group counts.
      if (info.isKernelThread || (this.isInPidNamespace && this.cgroupFileOf(info) === '0::/')) return undefined;
      const key = this.workloadOf(info);
      // Where groups have counters, their processes are already counted.
      return this.trees.length === 0 || key.startsWith('app/') ? key : undefined;
    });
  }

  workloadOf(info: ProcessInfo): WorkloadKey {
    const identity = identifyProcess(this.cgroupFileOf(info));
    return identity ? keyOf(identity, this.settings['path.rootfs']) : this.appOf(info);
  }

  scan(since: number): Map<WorkloadKey, number> {
    const [usage, apps] = [new Map<WorkloadKey, number>(), new Map<WorkloadKey, number>()];
    const groups = fullest(this.trees.map((tree) => tree.scan()));
    const nameless = this.lateNames.lookUp(groups.flatMap(({ workload }) => workload ?? []));
    let listsProcesses = groups.length > 0;
    for (const group of groups) {
      const { workload, ownSeconds = 0, path } = group;
      if (workload) addTo(usage, this.lateNames.found.get(workload) ?? workload, ownSeconds);
      else if (listsProcesses && !this.isInPidNamespace && !this.scanLoose(group, since, apps) && path === '')
        listsProcesses = false;
    }
    const byGroup = listsProcesses && !this.isInPidNamespace;
    const metered = byGroup
      ? groups.flatMap((group) =>
          group.ownSeconds === 0 && group.path !== '' ? [] : (this.loose.get(group)?.last ?? []),
        )
      : this.everything.scan(this.processes.list(), since);
    if (byGroup) for (const [key, seconds] of apps) addTo(usage, key, seconds);
    else for (const { tag, seconds } of metered) addTo(usage, tag, seconds);
    this.metered = metered;
    // A pod that runs has had its volumes mounted.
    this.namelessScans = nameless.some((key) => usage.get(key)) ? this.namelessScans + 1 : 0;
    this.explainBlindSpots(usage);
    return usage;
  }

  close(): void {
    for (const tree of this.trees) tree.close();
  }

  private explainBlindSpots(usage: ReadonlyMap<WorkloadKey, number>): void {
    const { 'path.sysfs': sysfs, 'path.procfs': procfs, 'path.rootfs': rootfs } = this.settings;
    const warnings = [
      this.namelessScans >= NAMELESS_SCANS && WARNINGS.pods(rootfs),
      this.isInPidNamespace && procfs === PROCFS && WARNINGS.processes,
      usage.has('unit/slurmd.service') && hasUncountedSlurmJobs(sysfs) && WARNINGS.slurm,
    ];
    for (const warning of warnings) {
      if (!warning || this.warned.has(warning)) continue;
      this.warned.add(warning);
      this.log.warn({}, warning);
    }
  }

  private cgroupFileOf({ pid }: ProcessInfo): string {
    return readAttribute(`${this.settings['path.procfs']}/${pid}/cgroup`) ?? '';
  }

  private appOf(info: ProcessInfo): WorkloadKey {
    return keyOf({ kind: 'app', id: appName(info, this.processes) }, '');
  }

  /** Shares a group that is no workload among its applications. False if it does not list its processes. */
  private scanLoose(group: Group, since: number, usage: Map<WorkloadKey, number>): boolean {
    const known = this.loose.get(group);
    if (known && group.ownSeconds === 0 && group.path !== '') {
      for (const { tag } of known.last) addTo(usage, tag, 0);
      return true;
    }
    const list = readAttribute(`${group.directory}/cgroup.procs`);
    this.isInPidNamespace = /^0$/m.test(list ?? '');
    if (list === undefined || this.isInPidNamespace) return false;
    const meter =
      known?.meter ?? new ProcessMeter(this.processes, (info) => (info.isKernelThread ? undefined : this.appOf(info)));
    const last = meter.scan(list ? list.split('\n').map(Number) : [], since, group.ownSeconds);
    this.loose.set(group, { meter, last });
    let left = group.ownSeconds ?? 0;
    let oldest: Metered<WorkloadKey> | undefined;
    for (const entry of last) {
      addTo(usage, entry.tag, entry.seconds);
      left -= entry.seconds;
      if (entry.info.startedAt < (oldest?.info.startedAt ?? Infinity)) oldest = entry;
    }
    // What came and went between two scans was most likely started by the group's first process, a shell or a build.
    if (oldest && left > 0 && group.path !== '') addTo(usage, oldest.tag, left);
    return true;
  }
}
