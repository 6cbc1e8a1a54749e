import type { PartRole } from '../readers/reading.js';
import { shareAfter, type Step, type Track } from './track.js';

const SAME_MOMENT_SECONDS = 0.01;
const rankOf = ({ role }: Track): number => (role?.kind === 'part' ? role.rank : Infinity);

/** One piece of hardware, counted once however many sensors see it. */
export class Part {
  joules = 0;
  /** Best first. */
  readonly tracks: Track[] = [];
  /** What the other sensors have measured since the owner's last reading, in case one of them has to take over. */
  private readonly reserve = new Map<Track, number>();
  private owner: Track | undefined;
  private bookedUntil = -Infinity;

  constructor(readonly role: PartRole) {}

  add(track: Track): void {
    this.tracks.push(track);
    this.tracks.sort((a, b) => rankOf(a) - rankOf(b));
  }

  best(now: number): Track | undefined {
    return this.tracks.find((track) => track.isBelieved(now));
  }

  wattsAt(now: number): number | undefined {
    return this.tracks.find((track) => track.isBelieved(now) && track.wattsAt(now) !== undefined)?.wattsAt(now);
  }

  isMissing(now: number): boolean {
    return this.wattsAt(now) === undefined && !this.tracks.some((track) => track.isResting(now));
  }

  get hasWorked(): boolean {
    return this.tracks.some(({ belief }) => belief.hasWorked);
  }

  /** Returns the joules that count, or undefined if another sensor is doing the counting. */
  book(track: Track, step: Step, now: number): number | undefined {
    const { owner, tracks, reserve, bookedUntil } = this;
    if (track.belief.reason) return undefined;
    const joules =
      track === owner
        ? step.joules
        : (reserve.get(track) ?? 0) + step.joules * shareAfter(bookedUntil, now, step.seconds);
    if (owner && track !== owner && owner.isBelieved(now)) {
      // A better sensor takes over only with a step that leaves no gap.
      const takesOver =
        tracks.indexOf(track) < tracks.indexOf(owner) && now - step.seconds <= bookedUntil + SAME_MOMENT_SECONDS;
      if (!takesOver) return void reserve.set(track, joules);
    }
    reserve.clear();
    this.owner = track;
    this.bookedUntil = now;
    this.joules += joules;
    return joules;
  }

  /** The energy up to this instant, with the time since the last reading filled in. Only for comparing with a meter. */
  joulesBy(now: number): number {
    const watts = this.owner?.isBelieved(now) ? (this.owner.wattsAt(now) ?? 0) : 0;
    return watts > 0 ? this.joules + watts * (now - this.bookedUntil) : this.joules;
  }
}
