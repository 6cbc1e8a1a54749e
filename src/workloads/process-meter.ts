import type { ProcessInfo, ProcessSource } from './processes.js';

export interface Metered<Tag> {
  readonly info: ProcessInfo;
  readonly tag: Tag;
  /** CPU seconds since the previous scan. */
  readonly seconds: number;
}

/** A process of no interest is looked at again this seldom, in case it has called exec or its PID was reused. */
const RECHECK_SCANS = 12;

/** Turns processes' total CPU time into time since the last scan. A PID with another start time is another process. */
export class ProcessMeter<Tag> {
  private known = new Map<number, { info: ProcessInfo; tag: Tag | undefined; firstScan: number }>();
  private scans = 0;

  /** `tagOf` is asked once for each process, and again if its name changes. Undefined means of no interest. */
  constructor(
    private readonly source: ProcessSource,
    private readonly tagOf: (info: ProcessInfo) => Tag | undefined,
  ) {}

  /** `since` is the source's time of the previous scan: a process born after it counts from its birth. */
  scan(pids: readonly number[], since: number): Metered<Tag>[] {
    const scan = ++this.scans;
    const next: typeof this.known = new Map();
    const metered: Metered<Tag>[] = [];
    for (const pid of pids) {
      let before = this.known.get(pid);
      if (before && before.tag === undefined && scan - before.firstScan > 1 && (scan + pid) % RECHECK_SCANS !== 0) {
        next.set(pid, before);
        continue;
      }
      const info = this.source.read(pid);
      if (!info) continue;
      if (before?.info.startedAt !== info.startedAt) before = undefined;
      const tag = before?.info.name === info.name ? before.tag : this.tagOf(info);
      next.set(pid, { info, tag, firstScan: before?.firstScan ?? scan });
      if (tag === undefined) continue;
      const earlier = before
        ? before.tag === undefined && scan - before.firstScan > 1
          ? info.seconds
          : before.info.seconds
        : info.startedAt >= since
          ? 0
          : info.seconds;
      metered.push({ info, tag, seconds: Math.max(0, info.seconds - earlier) });
    }
    this.known = next;
    return metered;
  }
}
