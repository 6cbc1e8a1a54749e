import type { Component, ReaderName } from '../readers/reading.js';
import { addTo, sum } from '../system/values.js';
import { Meter } from './meter.js';
import { Part } from './part.js';
import { Roster } from './roster.js';
import { shareAfter, Track, type Step } from './track.js';
import { beyondComponents, type WallLine } from './wall-line.js';

/** Books the host's energy: each piece of hardware once, and what the most trusted meter sees beyond them. */
export class Host {
  readonly roster: Roster;
  readonly joules = new Map<Component, number>();
  readonly bookedAt = new Map<Component, number>();
  private readonly touched = new Set<Meter>();
  private readonly working = new Set<Part>();
  private otherOwner: Meter | WallLine | undefined;
  private havePartsChanged = false;
  /** What the parts have booked in this batch, and the longest step of a CPU in it. */
  private batch = { joules: 0, dramJoules: 0, cpuSeconds: 0 };

  constructor(
    windowSeconds: number,
    readonly wallLine: WallLine | undefined,
  ) {
    this.roster = new Roster(windowSeconds);
  }

  take(track: Track, step: Step | undefined, now: number): void {
    const home = this.roster.homeOf(track);
    if (home instanceof Meter) {
      if (step)
        home.openIfClosed(now - step.seconds, this.partsJoules(now) - (this.partsWatts(now) ?? 0) * step.seconds);
      home.take(track, step);
      this.touched.add(home);
    } else if (home) {
      if (!home.role.estimated) this.meet(home);
      const joules = step && this.roster.counts(home, now) ? home.book(track, step, now) : undefined;
      if (!step || joules === undefined) return;
      this.book(home.role.component, joules, now);
      this.batch.joules += joules;
      if (home.role.component === 'dram') this.batch.dramJoules += joules;
      if (home.role.component === 'cpu') this.batch.cpuSeconds = Math.max(this.batch.cpuSeconds, step.seconds);
    }
  }

  /** Ends a batch. Meters come last, so that they are compared with components read at the same moment. */
  settle(now: number): void {
    const { roster, touched } = this;
    if (this.havePartsChanged) for (const meter of roster.meters) meter.meetPart(now, this.partsWatts(now));
    this.havePartsChanged = false;
    for (const meter of touched) {
      const step = meter.settle(now, this.partsJoules(now), this.partsWatts(now));
      const first = roster.meters.find(
        (each) => roster.isUsable(each, now) && (each === meter || each.wattsAt(now) !== undefined),
      );
      if (step && meter === first) this.bookOther(meter, step, now);
    }
    touched.clear();
    if (this.wallLine) this.followLine(this.wallLine, now);
  }

  /** After a failure of the reader, or with none named after a sleep. */
  interrupt(reader?: ReaderName): void {
    for (const meter of this.roster.meters) if (!reader || meter.tracks[0]?.reader === reader) meter.interrupt();
  }

  /** Whenever a part starts or stops counting, the meters' record against the old sum says nothing. */
  private meet(part: Part): void {
    const counts = part.tracks.some(({ belief }) => belief.hasWorked && !belief.reason);
    if (counts === this.working.has(part)) return;
    this.working[counts ? 'add' : 'delete'](part);
    this.havePartsChanged = true;
  }

  /** The line runs on the CPU's clock, so it books nothing for time in which the CPU was not seen. */
  private followLine(line: WallLine, now: number): void {
    const { joules, dramJoules, cpuSeconds: seconds } = this.batch;
    if (this.roster.meterAt(now)) this.batch = { joules: 0, dramJoules: 0, cpuSeconds: 0 };
    else if (seconds > 0) {
      this.batch = { joules: 0, dramJoules: 0, cpuSeconds: 0 };
      this.bookOther(line, { joules: beyondComponents(line, joules, dramJoules, seconds), seconds }, now);
    }
  }

  private bookOther(owner: Meter | WallLine, { joules, seconds }: Step, now: number): void {
    const share = owner === this.otherOwner ? 1 : shareAfter(this.bookedAt.get('other') ?? -Infinity, now, seconds);
    this.book('other', joules * share, now);
    this.otherOwner = owner;
  }

  private book(component: Component, joules: number, now: number): void {
    addTo(this.joules, component, joules);
    this.bookedAt.set(component, now);
  }

  private partsJoules(now: number): number {
    return sum(this.roster.parts.map((part) => (part.role.estimated ? 0 : part.joulesBy(now))));
  }

  private partsWatts(now: number): number | undefined {
    const watts = this.roster.measuredParts(now).flatMap((part) => part.wattsAt(now) ?? []);
    return watts.length > 0 ? sum(watts) : undefined;
  }
}
