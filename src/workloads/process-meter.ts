import type { ProcessInfo, ProcessSource } from '../platform/platform.js';

export interface Metered<Tag> {
  readonly info: ProcessInfo;
  readonly tag: Tag;
  /** CPU seconds since it was last read. */
  readonly seconds: number;
}

interface Known<Tag> {
  readonly info: ProcessInfo;
  readonly tag: Tag | undefined;
  readonly firstScan: number;
  readonly isStill: boolean;
}

/** A process that is passed over is read this seldom, in case it has called exec or its PID was reused. */
const RECHECK_SCANS = 12;
/** Processes' times come in ticks, so they never explain their group's exactly. */
const UNEXPLAINED = { share: 0.05, seconds: 0.02 };

/** Turns processes' total CPU time into time since the last scan. A PID with another start time is another process. */
export class ProcessMeter<Tag> {
  private known = new Map<number, Known<Tag>>();
  private scans = 0;

  /** `tagOf` is asked once for each process, and again if its name changes. Undefined means of no interest. */
  constructor(
    private readonly source: ProcessSource,
    private readonly tagOf: (info: ProcessInfo) => Tag | undefined,
  ) {}

  /**
   * `since` is the source's time of the previous scan: a process born after it counts from its birth. Where the busy
   * processes explain `groupSeconds`, those that were still are not read.
   */
  scan(pids: readonly number[], since: number, groupSeconds = Infinity): Metered<Tag>[] {
    const scan = ++this.scans;
    const next = new Map<number, Known<Tag>>();
    const metered: Metered<Tag>[] = [];
    const still: Known<Tag>[] = [];
    let explained = 0;

    const read = (pid: number, last: Known<Tag> | undefined): void => {
      const info = this.source.read(pid);
      if (!info) return;
      const before = last?.info.startedAt === info.startedAt ? last : undefined;
      const tag = before?.info.name === info.name ? before.tag : this.tagOf(info);
      const wasPassedOver = before && before.tag === undefined && scan - before.firstScan > 1;
      const earlier =
        before && !wasPassedOver ? before.info.seconds : !before && info.startedAt >= since ? 0 : info.seconds;
      const seconds = Math.max(0, info.seconds - earlier);
      next.set(pid, { info, tag, firstScan: before?.firstScan ?? scan, isStill: seconds === 0 });
      if (tag !== undefined) metered.push({ info, tag, seconds });
      explained += seconds;
    };

    for (const pid of pids) {
      const last = this.known.get(pid);
      if (!last || scan - last.firstScan <= 1 || (scan + pid) % RECHECK_SCANS === 0) read(pid, last);
      else if (last.tag === undefined) next.set(pid, last);
      else if (last.isStill) still.push(last);
      else read(pid, last);
    }
    const isExplained = explained >= groupSeconds * (1 - UNEXPLAINED.share) - UNEXPLAINED.seconds;
    for (const last of still) {
      if (!isExplained) read(last.info.pid, last);
      else {
        next.set(last.info.pid, last);
        metered.push({ info: last.info, tag: last.tag as Tag, seconds: 0 });
      }
    }
    this.known = next;
    return metered;
  }
}
