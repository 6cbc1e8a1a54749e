import type { MeterRole, MeterTrust } from '../readers/reading.js';
import { sum } from '../system/values.js';
import { RateWindow } from './rate-window.js';
import type { Step, Track } from './track.js';

/** How long each kind may trail the components after a change in load without being wrong. */
const LAG_SECONDS: Record<MeterTrust, number> = {
  declared: 30,
  bmc: 150,
  board: 10,
  battery: 150,
  psys: 0,
  model: 150,
};
const WINDOWS_TO_JUDGE = 5;
/** No meter is more exact than this. */
const TOLERANCE = 0.98;

/** A whole-machine meter: one sensor, or several that are summed. It measures what the components leave out. */
export class Meter {
  readonly tracks: Track[] = [];
  /** It keeps reading below the components, so it does not measure the whole machine. */
  isSetAside = false;
  /** The components' mean over the meter's latest window. */
  partsWatts: number | undefined;
  private readonly stepped = new Set<Track>();
  private meteredJoules = 0;
  private opened: { readonly at: number; readonly partsJoules: number } | undefined;
  /** Energy that the components have shown and a lagging meter has not yet. */
  private owed = 0;
  private contrary: { readonly since: number; windows: number } | undefined;
  private readonly partsWindow: RateWindow;

  constructor(
    readonly role: MeterRole,
    windowSeconds: number,
  ) {
    this.partsWindow = new RateWindow(windowSeconds);
  }

  isDormant(now: number): boolean {
    return this.tracks.every((track) => track.isDormant(now));
  }

  /** Undefined unless every sensor that should speak does: a part of a sum is not the machine's draw. */
  wattsAt(now: number): number | undefined {
    const watts = this.tracks.filter((track) => !track.isDormant(now)).map((track) => track.wattsAt(now));
    return watts.length > 0 && watts.every((value) => value !== undefined) ? sum(watts) : undefined;
  }

  /** An undefined step is a gap, and what was gathered before it cannot be compared with the components. */
  take(track: Track, step: Step | undefined): void {
    if (!step) return void (this.opened = undefined);
    this.meteredJoules += step.joules;
    this.stepped.add(track);
  }

  /** Closes the window if every sensor has reported, and returns the energy in it that no component accounts for. */
  settle(now: number, partsJoules: number): Step | undefined {
    const { opened, meteredJoules } = this;
    const speaking = this.tracks.filter((track) => !track.isDormant(now));
    const isWhole = speaking.every((track) => track.isLive(now));
    if (opened && isWhole && !speaking.every((track) => this.stepped.has(track))) return undefined;
    this.stepped.clear();
    this.meteredJoules = 0;
    this.opened = isWhole && speaking.length > 0 ? { at: now, partsJoules } : undefined;
    if (!opened) this.partsWindow.clear();
    this.partsWatts = this.partsWindow.add(now, partsJoules);
    if (!opened || !isWhole) return undefined;
    this.judge(now);
    const balance = meteredJoules - (partsJoules - opened.partsJoules) - this.owed;
    this.owed = this.isSetAside ? 0 : Math.max(0, -balance);
    return { joules: Math.max(0, balance), seconds: now - opened.at };
  }

  /** For a meter whose first reading carries its own window. */
  openIfClosed(at: number, partsJoules: number): void {
    if (this.opened) return;
    this.opened = { at, partsJoules };
    this.partsWindow.clear();
  }

  private judge(now: number): void {
    const watts = this.wattsAt(now);
    if (watts === undefined || this.partsWatts === undefined) return;
    const readsBelow = watts < TOLERANCE * this.partsWatts;
    if (readsBelow === this.isSetAside) return void (this.contrary = undefined);
    this.contrary ??= { since: now, windows: 0 };
    if (++this.contrary.windows < WINDOWS_TO_JUDGE || now - this.contrary.since < LAG_SECONDS[this.role.trust]) return;
    this.isSetAside = readsBelow;
    this.contrary = undefined;
  }
}
