import type { WorkloadKind } from '../monitor/snapshot.js';

export interface Identity {
  readonly kind: Exclude<WorkloadKind, 'idle' | 'unattributed' | 'ended'>;
  /** A pod's UID, a container's id, or else the name. */
  readonly id: string;
}

const POD = /(?:^|[-/_])pod([\da-f]{8}(?:[-_][\da-f]{4}){3}[-_][\da-f]{12}|[\da-f]{32})(?=$|[./:])/g;
/** The second form is an ECS task's container. */
const CONTAINER = /(?:^|[-/:])([\da-f]{64}|[\da-f]{32}-\d{1,10})(?=$|[./])/g;
/** Logins, terminals and desktop applications: their scopes say nothing of what runs in them. */
const SESSION = /^(session-|vte-spawn-|tmux-spawn-|ptyxis-spawn-|kitty-|app-|init\.scope$|user@\d+\.service$)/;

/** systemd writes `-` as `\x2d`, and UTF-8 byte by byte. */
function unescapeUnit(name: string): string {
  return name.replace(/(?:\\x[\da-f]{2})+/g, (run) => Buffer.from(run.replaceAll('\\x', ''), 'hex').toString());
}

function lastMatch(path: string, pattern: RegExp): RegExpMatchArray | undefined {
  return [...path.matchAll(pattern)].at(-1);
}

export function containerIdOf(path: string): string | undefined {
  // conmon watches a container from outside it.
  return lastMatch(path.replace(/(crio|libpod)-conmon-[\da-f]{64}/g, '$1-conmon'), CONTAINER)?.[1];
}

/** The workload that owns a cgroup path, or undefined if its processes are known only by their names. */
export function identify(path: string): Identity | undefined {
  // From another pod's cgroup namespace, the path starts below kubepods.
  const pod = path.includes('kubepods') || path.startsWith('/../') ? lastMatch(path, POD)?.[1] : undefined;
  if (pod) return { kind: 'pod', id: pod.replaceAll('_', '-') };
  const job = /\/slurm[^/]*\/(?:[^/]+\/)?(?:job_(\d+)|(s[\dA-Z]{13}))(?:$|\/)/.exec(
    path.replace(/\/[^/]*(slurmstepd)/, '/$1'),
  );
  if (job) return { kind: 'slurm_job', id: job[1] ?? job[2] ?? '' };
  const oar = /^\/oar\/[^/]*_(\d+)(?:$|\/)|\/oar-u\d+-j(\d+)\.slice(?:$|\/)/.exec(path);
  if (oar) return { kind: 'oar_job', id: oar[1] ?? oar[2] ?? '' };
  const container = containerIdOf(path) ?? /\/lxc(?:\.payload\.|\/)([^/]+)/.exec(path)?.[1];
  if (container) return { kind: 'container', id: container };
  const [, driver, machine] = /\/machine-(?:(qemu|lxc)\\x2d(?:\d+\\x2d)?)?([^/]+)\.scope/.exec(path) ?? [];
  if (machine) return { kind: driver === 'qemu' ? 'vm' : 'container', id: unescapeUnit(machine) };
  const nspawn = /\/systemd-nspawn@([^/]+)\.service/.exec(path)?.[1];
  if (nspawn) return { kind: 'container', id: unescapeUnit(nspawn) };
  const vm = /\/qemu-\d+-([^/]+)\.libvirt-qemu|\/qemu\.slice\/(\d+)\.scope/.exec(path);
  if (vm) return { kind: 'vm', id: vm[1] ?? vm[2] ?? '' };
  const unit = path.split('/').findLast((step) => /\.(service|scope)$/.test(step));
  if (!unit || SESSION.test(unit)) return undefined;
  return { kind: 'unit', id: unescapeUnit(unit.replace(/-conmon-[\da-f]{64}/, '-conmon')) };
}

/** The workload in a /proc/PID/cgroup file. On cgroup v1 the controllers can disagree, and CPU accounting decides. */
export function identifyProcess(cgroupFile: string): Identity | undefined {
  // containerd's paths hold colons of their own.
  const lines = cgroupFile
    .split('\n')
    .map((line) => /^\d+:([^:]*):(.*)$/.exec(line))
    .filter((match) => match !== null);
  const rank = (controllers = ''): number => (controllers.includes('cpuacct') ? 0 : controllers === '' ? 1 : 2);
  return lines
    .sort((a, b) => rank(a[1]) - rank(b[1]))
    .map((match) => identify(match[2] ?? ''))
    .find((identity) => identity !== undefined);
}
