import { existsSync, readdirSync, statSync } from 'node:fs';
import { HeldFile, readAttribute } from '../system/files.js';
import { identify } from './identity.js';
import { keyOf, type WorkloadKey } from './names.js';

const MAX_DEPTH = 16;
const MAX_GROUPS = 50_000;
/** A workload seldom gains a group below it, so one without any is looked into once in this many scans. */
const SCANS_PER_LOOK = 4;

export interface Group {
  readonly directory: string;
  readonly path: string;
  /** Undefined for a group that is no workload, such as the root, a slice or a login session. */
  readonly workload: WorkloadKey | undefined;
  /** CPU seconds since the previous scan, less those of the groups below it. Undefined if it has no counter. */
  ownSeconds: number | undefined;
}

interface Node extends Group {
  readonly counter: HeldFile;
  readonly id: string | undefined;
  readonly isOpaque: boolean;
  total: number | undefined;
  children: Map<string, Node> | undefined;
}

/** One cgroup hierarchy. A scan costs one read for each group, however many processes they hold. */
export class CgroupTree {
  private readonly root: Node;
  private scans = 0;

  constructor(
    directory: string,
    private readonly version: 1 | 2,
    private readonly rootfs: string,
  ) {
    this.root = this.create(directory, '', undefined);
  }

  scan(): Group[] {
    const groups: Group[] = [];
    this.visit(this.root, 0, groups, this.scans === 0);
    this.scans++;
    return groups;
  }

  close(node = this.root): void {
    node.counter.close();
    node.children?.forEach((child) => this.close(child));
  }

  private create(directory: string, path: string, parent: Node | undefined): Node {
    const identity = identify(path);
    const id = identity && `${identity.kind}/${identity.id}`;
    const workload = id === parent?.id ? parent?.workload : identity && keyOf(identity, this.rootfs);
    const counter = new HeldFile(`${directory}/${this.version === 2 ? 'cpu.stat' : 'cpuacct.usage'}`);
    // Nothing below these is a workload of its own. A container may hold pods, as under kind.
    const isOpaque = identity?.kind === 'pod' || identity?.kind === 'vm' || identity?.kind.endsWith('_job') === true;
    return {
      directory,
      path,
      workload,
      id,
      counter,
      isOpaque,
      ownSeconds: undefined,
      total: undefined,
      children: undefined,
    };
  }

  /** A group that is new counts from its birth, unless its time so far has been booked to its parent. */
  private secondsOf(node: Node, isBooked: boolean): number | undefined {
    let text = node.counter.tryRead(64);
    if (text === undefined && node.total !== undefined) {
      // The group was removed. If it opens again, it is a new one with the same name.
      text = node.counter.tryRead(64);
      node.total = undefined;
    }
    const total =
      this.version === 2 ? parseInt(text?.slice('usage_usec '.length) ?? '', 10) / 1e6 : parseInt(text ?? '', 10) / 1e9;
    if (Number.isNaN(total)) return undefined;
    const before = node.total ?? (isBooked ? total : 0);
    node.total = total;
    return total >= before ? total - before : total;
  }

  /** Returns the group's seconds with those of everything below it. */
  private visit(node: Node, depth: number, groups: Group[], isBooked: boolean): number {
    const isNew = node.total === undefined;
    const seconds = this.secondsOf(node, isBooked);
    groups.push(node);
    const isLeaf = node.workload !== undefined && !node.children && !isNew;
    const mayHaveGrown = !isLeaf || (seconds !== 0 && this.scans % SCANS_PER_LOOK === 0);
    if (!node.isOpaque && depth < MAX_DEPTH && groups.length < MAX_GROUPS && mayHaveGrown) this.listChildren(node);
    let below = 0;
    if (node.children)
      for (const child of node.children.values()) below += this.visit(child, depth + 1, groups, isBooked || isLeaf);
    node.ownSeconds = seconds === undefined ? undefined : Math.max(0, seconds - below);
    return seconds ?? below;
  }

  private listChildren(node: Node): void {
    let names: string[] = [];
    try {
      // A directory with two links has no subdirectory, and a stat is far cheaper than listing some fifty files.
      if (statSync(node.directory).nlink !== 2)
        names = readdirSync(node.directory, { withFileTypes: true })
          .filter((entry) => entry.isDirectory())
          .map(({ name }) => name);
    } catch {
      // It was removed during the scan.
    }
    const old = node.children;
    if (!old && names.length === 0) return;
    if (old?.size === names.length && names.every((name) => old.has(name))) return;
    const children = new Map(
      names.map((name) => [
        name,
        old?.get(name) ?? this.create(`${node.directory}/${name}`, `${node.path}/${name}`, node),
      ]),
    );
    old?.forEach((child, name) => children.has(name) || this.close(child));
    node.children = children.size > 0 ? children : undefined;
  }
}

/** The hierarchies that account CPU time, v2 first. A hybrid system has both. */
export function findCgroupTrees(sysfs: string, procfs: string, rootfs: string): CgroupTree[] {
  const base = `${sysfs}/fs/cgroup`;
  const mounted = (): string[] =>
    (readAttribute(`${procfs}/mounts`) ?? '')
      .split('\n')
      .map((line) => line.split(' '))
      .filter(([, , type]) => type?.startsWith('cgroup'))
      .map(([, path = '']) => path);
  const places = existsSync(base) ? [base, `${base}/unified`, `${base}/cpuacct`, `${base}/cpu,cpuacct`] : mounted();
  const v1 = places.find((place) => existsSync(`${place}/cpuacct.usage`));
  const v2 = places.find(
    (place) =>
      !existsSync(`${place}/cpuacct.usage`) &&
      (existsSync(`${place}/cgroup.controllers`) || (place === base && existsSync(`${place}/cpu.stat`))),
  );
  return [...(v2 ? [new CgroupTree(v2, 2, rootfs)] : []), ...(v1 ? [new CgroupTree(v1, 1, rootfs)] : [])];
}
