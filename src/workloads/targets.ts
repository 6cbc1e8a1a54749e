import { nearestNames } from '../config/issues.js';
import type { Settings } from '../config/schema.js';
import type { ProcessInfo, ProcessSource } from '../platform/platform.js';
import type { TargetAmount } from '../monitor/snapshot.js';
import { UsageError } from '../system/errors.js';
import type { Log } from '../system/log.js';
import { cleanLabel } from '../system/text.js';
import { sum } from '../system/values.js';
import { appName } from './app-name.js';
import type { GpuUsers } from './gpu/users.js';
import { ProcessMeter } from './process-meter.js';

/** The kernel keeps 15 characters of a name on Linux and 16 on macOS. */
const SHORTEST_CUT_NAME = 15;

interface Target {
  readonly target: string;
  readonly kind: 'pid' | 'app';
  readonly matches: (info: ProcessInfo) => boolean;
  pids: number[];
  joules: number;
  problem?: string;
}

const keyOf = ({ kind, target }: Target): string => `${kind}/${target}`;

/** The processes and applications that the user named. They may overlap each other and the workloads. */
export class Targets {
  private readonly targets: Target[];
  private readonly meter: ProcessMeter<Target[]>;

  /** The source must be up to date. */
  constructor(
    private readonly settings: Settings,
    private readonly source: ProcessSource,
    log: Log,
  ) {
    const blank = { pids: [], joules: 0 };
    const pids = [...new Set(settings.pid)].map((pid): Target => {
      const startedAt = source.read(pid)?.startedAt;
      if (startedAt === undefined)
        throw new UsageError(
          `--pid ${pid}: there is no such process; check the number, or follow it by name with --app`,
        );
      return {
        ...blank,
        target: String(pid),
        kind: 'pid',
        matches: (info) => info.pid === pid && info.startedAt === startedAt,
      };
    });
    const apps = [...new Set(settings.app)].map((app): Target => ({
      ...blank,
      target: cleanLabel(app),
      kind: 'app',
      matches: ({ pid, name }) =>
        name === app ||
        source.isSameName?.(name, app) === true ||
        (name.length >= SHORTEST_CUT_NAME && app.startsWith(name)) ||
        source.executable(pid) === app ||
        source.application?.(pid) === app,
    }));
    const running = apps.length > 0 ? source.list().flatMap((pid) => source.read(pid) ?? []) : [];
    for (const app of apps.filter(({ matches }) => !running.some(matches))) {
      const names = nearestNames(
        app.target,
        running.flatMap((info) => (info.isKernelThread ? [] : appName(info, source))),
      );
      app.problem = `no process is named "${app.target}"${names.length > 0 ? `; the nearest names are ${names.join(', ')}` : ''}`;
      log.warn({}, `--app: ${app.problem}`);
    }
    this.targets = [...pids, ...apps];
    this.meter = new ProcessMeter(source, (info) => {
      const matching = this.targets.filter(({ matches }) => matches(info));
      return matching.length > 0 ? matching : undefined;
    });
  }

  /** Each target's CPU seconds since the previous scan. */
  scan(since: number): Map<string, number> {
    const metered = this.meter.scan(
      this.settings.app.length > 0 ? this.source.list() : [...new Set(this.settings.pid)],
      since,
    );
    const seconds = new Map<string, number>();
    for (const target of this.targets) {
      const own = metered.filter(({ tag }) => tag.includes(target));
      target.pids = own.map(({ info }) => info.pid);
      if (own.length > 0) target.problem = undefined;
      seconds.set(keyOf(target), sum(own.map((entry) => entry.seconds)));
    }
    return seconds;
  }

  /** Each target's share of each GPU. */
  gpuShares(gpuUsers: GpuUsers): [string, Map<string, number>][] {
    return [...gpuUsers].map(([hardware, users]) => [
      hardware,
      new Map(this.targets.map((target) => [keyOf(target), sum(target.pids.map((pid) => users.get(pid) ?? 0))])),
    ]);
  }

  add(joules: ReadonlyMap<string, number>): void {
    for (const target of this.targets) target.joules += joules.get(keyOf(target)) ?? 0;
  }

  /** A process that has ended keeps its counter and loses its gauge. */
  amounts(watts: ReadonlyMap<string, number> | undefined): TargetAmount[] {
    return this.targets.map((entry) => {
      const { target, kind, pids, joules, problem } = entry;
      const own =
        watts && ((kind === 'app' && !problem) || pids.length > 0) ? (watts.get(keyOf(entry)) ?? 0) : undefined;
      return { target, kind, processes: pids.length, joules, watts: own, problem };
    });
  }
}
