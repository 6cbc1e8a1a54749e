import type { Settings } from '../config/schema.js';
import type { ProcessInfo, ProcessSource } from '../platform/platform.js';
import { readAttribute } from '../system/files.js';
import { addTo } from '../system/values.js';
import { appName } from './app-name.js';
import { findCgroupTrees, type CgroupTree, type Group } from './cgroups.js';
import { identifyProcess } from './identity.js';
import { keyOf, type WorkloadKey } from './names.js';
import { ProcessMeter, type Metered } from './process-meter.js';

/** Finds every live workload and the CPU seconds that it has used since the previous scan. */
export class UsageScanner {
  private readonly trees: CgroupTree[];
  private readonly loose = new WeakMap<Group, { meter: ProcessMeter<WorkloadKey>; last: Metered<WorkloadKey>[] }>();
  private readonly everything: ProcessMeter<WorkloadKey>;

  constructor(
    private readonly settings: Settings,
    private readonly processes: ProcessSource,
  ) {
    this.trees = findCgroupTrees(settings['path.sysfs'], settings['path.procfs'], settings['path.rootfs']);
    this.everything = new ProcessMeter(processes, (info) => {
      const key = info.isKernelThread ? undefined : this.workloadOf(info);
      // Where groups have counters, their processes are already counted.
      return this.trees.length === 0 || key?.startsWith('app/') ? key : undefined;
    });
  }

  workloadOf(info: ProcessInfo): WorkloadKey {
    const identity = identifyProcess(readAttribute(`${this.settings['path.procfs']}/${info.pid}/cgroup`) ?? '');
    return identity ? keyOf(identity, this.settings['path.rootfs']) : this.appOf(info);
  }

  scan(since: number): Map<WorkloadKey, number> {
    const usage = new Map<WorkloadKey, number>();
    const count = (groups: Group[]): number => groups.filter(({ workload }) => workload).length;
    // On a hybrid system, whichever hierarchy the runtimes have filled.
    const groups = this.trees
      .map((tree) => tree.scan())
      .reduce((best, next) => (count(next) > count(best) ? next : best.length > 0 ? best : next), []);
    let listsProcesses = groups.length > 0;
    for (const group of groups) {
      if (group.workload) addTo(usage, group.workload, group.ownSeconds ?? 0);
      else if (listsProcesses && !this.scanLoose(group, since, usage) && group.path === '') listsProcesses = false;
    }
    if (!listsProcesses)
      for (const { tag, seconds } of this.everything.scan(this.processes.list(), since)) addTo(usage, tag, seconds);
    return usage;
  }

  close(): void {
    for (const tree of this.trees) tree.close();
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
    if (list === undefined) return false;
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
