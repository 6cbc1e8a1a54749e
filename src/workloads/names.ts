import { join } from 'node:path';
import { listDirectory, readAttribute } from '../system/files.js';
import { tryParseJson } from '../system/json.js';
import { cleanLabel } from '../system/text.js';
import { asArray, asString, dig } from '../system/values.js';
import type { Identity } from './identity.js';

const SHORT_ID = 12;
const CONTAINERD_TASKS = 'run/containerd/io.containerd.runtime.v2.task';

const readJson = (path: string): unknown => tryParseJson(readAttribute(path) ?? '');

function containerName(id: string, rootfs: string): string | undefined {
  const docker = asString(dig(readJson(join(rootfs, 'var/lib/docker/containers', id, 'config.v2.json')), 'Name'));
  if (docker) return docker.replace(/^\//, '');
  for (const namespace of listDirectory(join(rootfs, CONTAINERD_TASKS))) {
    const name = asString(
      dig(readJson(join(rootfs, CONTAINERD_TASKS, namespace, id, 'config.json')), 'annotations', 'nerdctl/name'),
    );
    if (name) return name;
  }
  const stores = ['var/lib', ...listDirectory(join(rootfs, 'home')).map((user) => `home/${user}/.local/share`)];
  const podman = stores.flatMap((store) =>
    ['containers', 'volatile-containers'].flatMap((file) =>
      asArray(readJson(join(rootfs, store, `containers/storage/overlay-containers/${file}.json`))),
    ),
  );
  return asString(
    asArray(
      dig(
        podman.find((entry) => dig(entry, 'id') === id),
        'names',
      ),
    )[0],
  );
}

export const podLogsFolder = (rootfs: string): string => join(rootfs, 'var/log/pods');

/** Each pod's `namespace/name` by its UID. The kubelet names a pod's log folder `namespace_name_uid`. */
export function podNames(rootfs: string): Map<string, string> {
  return new Map(
    listDirectory(podLogsFolder(rootfs)).flatMap((entry) => {
      const [namespace, name, uid] = entry.split('_');
      return uid ? [[uid, cleanLabel(`${namespace}/${name}`)] as const] : [];
    }),
  );
}

/** The name that a person knows a workload by, from the runtime's files where they can be read. */
export function nameOf({ kind, id }: Identity, rootfs: string): string {
  if (kind === 'pod') return podNames(rootfs).get(id) ?? id;
  if (kind === 'container' && /^[\da-f]{64}$/.test(id))
    return cleanLabel(containerName(id, rootfs) ?? id.slice(0, SHORT_ID));
  return cleanLabel(id);
}

/** `kind/name`, which is how a workload is known from here on. */
export type WorkloadKey = string;

export function keyOf(identity: Identity, rootfs: string): WorkloadKey {
  return `${identity.kind}/${nameOf(identity, rootfs)}`;
}

/** The Kubernetes namespace of a pod whose name is known. */
export const namespaceOf = (key: WorkloadKey): string | undefined => /^pod\/([^/]+)\//.exec(key)?.[1];
