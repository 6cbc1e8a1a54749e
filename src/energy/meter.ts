import type { MeterRole } from '../readers/reading.js';
import { lifetimeOf } from '../sampler/sink.js';
import { sum } from '../system/values.js';
import { Belief, findingOfMeter } from './belief.js';
import { RateWindow } from './rate-window.js';
import { Track, type Step } from './track.js';

/** A member that has missed this many of its turns, while another was heard, has been taken out. */
const TURNS_TO_LEAVE = 1.5;

interface Window {
  readonly at: number;
  readonly partsJoules: number;
  /** The sum and the number of members at its start. Undefined where the first reading carries its own window. */
  readonly members: number | undefined;
  watts: number | undefined;
}

/** A whole-machine meter: one sensor, or several that are summed. It measures what the components leave out. */
export class Meter {
  readonly tracks: Track[] = [];
  readonly belief = new Belief();
  /** The components' mean over the meter's latest window. */
  partsWatts: number | undefined;
  private readonly heard = new Set<Track>();
  private readonly stepped = new Set<Track>();
  private meteredJoules = 0;
  private opened: Window | undefined;
  /** Energy that the components have shown and a lagging meter has not yet. */
  private owed = 0;
  private readonly partsWindow: RateWindow;

  constructor(
    readonly role: MeterRole,
    windowSeconds: number,
  ) {
    this.partsWindow = new RateWindow(windowSeconds);
  }

  get hasSpoken(): boolean {
    return this.tracks.some(({ hasCounted }) => hasCounted);
  }

  isResting(now: number): boolean {
    return this.membersAt(now).length === 0;
  }

  /** Undefined unless every member speaks: a part of a sum is not the machine's draw. */
  wattsAt(now: number): number | undefined {
    const members = this.membersAt(now);
    const watts = members.map((track) => track.wattsAt(now));
    return this.isWhole(members, now) && watts.every((value) => value !== undefined) ? sum(watts) : undefined;
  }

  /** Whether some members speak and others do not. */
  isPartial(now: number): boolean {
    const members = this.membersAt(now);
    return !this.isWhole(members, now) && members.some((track) => track.isBelieved(now));
  }

  /** Those that carry the machine at present. */
  membersAt(now: number): Track[] {
    const { tracks, role } = this;
    const heardAt = role.mayLeave ? Math.max(...tracks.map((track) => track.heardAt)) : -Infinity;
    return tracks.filter(
      (track) => !track.isResting(now) && heardAt - track.heardAt <= TURNS_TO_LEAVE * track.periodSeconds,
    );
  }

  take(track: Track, step: Step | undefined): void {
    this.heard.add(track);
    if (!step || track.belief.reason) return;
    this.meteredJoules += step.joules;
    this.stepped.add(track);
  }

  /** Nothing is known of the time since the last reading. */
  interrupt(): void {
    if (this.opened) this.opened.watts = undefined;
  }

  /** For a meter whose first reading carries its own window. */
  openIfClosed(at: number, partsJoules: number): void {
    if (this.opened) return;
    this.opened = { at, partsJoules, members: undefined, watts: undefined };
    this.partsWindow.clear();
  }

  /** Closes the window if every member has reported, and returns the energy in it that no component accounts for. */
  settle(now: number, partsJoules: number, partsWatts: number | undefined): Step | undefined {
    const { opened } = this;
    const members = this.membersAt(now);
    const isWhole = this.isWhole(members, now);
    if (opened && isWhole && !members.every((track) => this.heard.has(track))) return undefined;
    const watts = this.wattsAt(now);
    const metered = opened && isWhole ? this.joulesIn(opened, members, watts, now) : undefined;
    this.heard.clear();
    this.stepped.clear();
    this.meteredJoules = 0;
    this.opened = isWhole ? { at: now, partsJoules, members: members.length, watts } : undefined;
    if (metered === undefined) this.partsWindow.clear();
    const windowWatts = this.partsWindow.add(now, partsJoules);
    this.partsWatts = partsWatts === undefined ? undefined : windowWatts;
    this.judge(now, this.partsWatts ?? partsWatts);
    if (!opened || metered === undefined) return undefined;
    const balance = metered - (partsJoules - opened.partsJoules) - this.owed;
    this.owed = this.belief.reason ? 0 : Math.max(0, -balance);
    return { joules: Math.max(0, balance), seconds: now - opened.at };
  }

  /** The components that count have changed, and the meter has not been held against these. */
  meetPart(now: number, partsWatts: number | undefined): void {
    this.belief.retry();
    this.partsWatts = undefined;
    this.partsWindow.clear();
    this.judge(now, partsWatts);
  }

  private isWhole(members: readonly Track[], now: number): boolean {
    const expected = Math.max(...this.tracks.map(({ role }) => (role?.kind === 'meter' && role.members) || 1));
    return this.tracks.length >= expected && members.length > 0 && members.every((track) => track.isBelieved(now));
  }

  /** Where a member rested, left or joined, the others' own steps are not the whole, and the sum itself is integrated. */
  private joulesIn(
    opened: Window,
    members: readonly Track[],
    watts: number | undefined,
    now: number,
  ): number | undefined {
    const isSteady =
      this.stepped.size === members.length &&
      (opened.members ?? members.length) === members.length &&
      members.every((track) => this.stepped.has(track));
    if (isSteady) return this.meteredJoules;
    const seconds = now - opened.at;
    const isUnbroken = members.every(({ periodSeconds }) => seconds <= lifetimeOf(periodSeconds));
    return isUnbroken && opened.watts !== undefined && watts !== undefined
      ? ((opened.watts + watts) / 2) * seconds
      : undefined;
  }

  private judge(now: number, partsWatts: number | undefined): void {
    const watts = this.wattsAt(now);
    if (watts !== undefined) this.belief.weigh(findingOfMeter(watts, partsWatts, this.role), now);
  }
}
