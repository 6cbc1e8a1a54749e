import type { Settings } from '../config/schema.js';
import { split, type Pools } from '../energy/attribution.js';
import type { ProcessInfo, ProcessSource } from '../platform/platform.js';
import type { TargetAmount } from '../monitor/snapshot.js';
import { UsageError } from '../system/errors.js';
import { cleanLabel } from '../system/text.js';
import { sum } from '../system/values.js';
import type { GpuUsers } from './gpu/users.js';
import { ProcessMeter } from './process-meter.js';

/** The kernel keeps 15 characters of a name on Linux and 16 on macOS. */
const SHORTEST_CUT_NAME = 15;

interface Target {
  readonly target: string;
  readonly kind: 'pid' | 'app';
  readonly matches: (info: ProcessInfo) => boolean;
  pids: number[];
  cpuShare: number;
  joules: number;
}

/** The processes and applications that the user named. They may overlap each other and the workloads. */
export class Targets {
  private readonly targets: Target[];
  private readonly meter: ProcessMeter<Target[]>;

  /** The source must be up to date. */
  constructor(
    private readonly settings: Settings,
    private readonly source: ProcessSource,
  ) {
    const blank = { pids: [], cpuShare: 0, joules: 0 };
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
    this.targets = [...pids, ...apps];
    this.meter = new ProcessMeter(source, (info) => {
      const matching = this.targets.filter(({ matches }) => matches(info));
      return matching.length > 0 ? matching : undefined;
    });
  }

  scan(since: number, busySeconds: number): void {
    const metered = this.meter.scan(
      this.settings.app.length > 0 ? this.source.list() : [...new Set(this.settings.pid)],
      since,
    );
    for (const target of this.targets) {
      const own = metered.filter(({ tag }) => tag.includes(target));
      const seconds = sum(own.map((entry) => entry.seconds));
      target.pids = own.map(({ info }) => info.pid);
      target.cpuShare = seconds > 0 ? seconds / Math.max(seconds, busySeconds) : 0;
    }
  }

  /** Books `joules` and reports. A process that has ended keeps its counter and loses its gauge. */
  amounts(joules: Pools, watts: Pools | undefined, idleShare: number, gpuUsers: GpuUsers): TargetAmount[] {
    return this.targets.map((entry) => {
      const { target, kind, pids, cpuShare } = entry;
      const gpus = new Map(
        [...gpuUsers].map(([hardware, users]) => [
          hardware,
          new Map([[target, sum(pids.map((pid) => users.get(pid) ?? 0))]]),
        ]),
      );
      const shareOf = (pools: Pools): number =>
        split(pools, idleShare, { cpu: new Map([[target, cpuShare]]), gpus }).consumers.get(target) ?? 0;
      entry.joules += shareOf(joules);
      return {
        target,
        kind,
        processes: pids.length,
        joules: entry.joules,
        watts: watts && (kind === 'app' || pids.length > 0) ? shareOf(watts) : undefined,
      };
    });
  }
}
