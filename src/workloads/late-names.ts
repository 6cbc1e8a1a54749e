import { namespaceOf, podNames, type WorkloadKey } from './names.js';

const isNameless = (key: WorkloadKey): boolean => key.startsWith('pod/') && namespaceOf(key) === undefined;

/** The kubelet makes a pod's log folder only after its volumes are mounted, so a pod without a name is looked up again. */
export class LateNames {
  /** The live pods that were first known by their UID, with the names that they have since been given. */
  readonly found = new Map<WorkloadKey, WorkloadKey>();

  constructor(private readonly rootfs: string) {}

  /** Takes the keys of all live workloads, and returns those of the pods that still have no name. */
  lookUp(keys: readonly WorkloadKey[]): WorkloadKey[] {
    const pods = keys.filter(isNameless);
    for (const key of this.found.keys()) if (!pods.includes(key)) this.found.delete(key);
    const unknown = pods.filter((key) => !this.found.has(key));
    const names = unknown.length > 0 ? podNames(this.rootfs) : undefined;
    for (const key of unknown) {
      const name = names?.get(key.slice('pod/'.length));
      if (name) this.found.set(key, `pod/${name}`);
    }
    return unknown.filter((key) => !this.found.has(key));
  }
}
