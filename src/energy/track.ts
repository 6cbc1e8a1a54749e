import type { Conditions, PowerReading, ReaderName, Role, Sensor } from '../readers/reading.js';
import { lifetimeOf } from '../sampler/sink.js';
import { Belief, findingOf, IMPOSSIBLE, isImpossible, leastWatts, type SetAsideReason } from './belief.js';
import { counterJoules } from './counter.js';
import { RateWindow } from './rate-window.js';

/** Energy used in the `seconds` up to a reading. */
export interface Step {
  readonly joules: number;
  readonly seconds: number;
}

const DEFAULT_MAX_WATTS = 1e6;
/** Some counters move in batches, up to 2.2 s apart. One that has stood for less than this has no news. */
const COUNTER_PAUSE_SECONDS = 3;
const NO_CIRCUMSTANCES: Conditions = {};

/** One sensor's history: turns any kind of reading into watts now and a counter that only rises. */
export class Track {
  joules = 0;
  role: Role | undefined;
  /** Whether the user said what it measures. */
  isAssigned = false;
  periodSeconds = 0;
  heardAt = -Infinity;
  /** False for a sensor that has never given a figure. */
  hasCounted = false;
  readonly belief = new Belief();
  private watts: number | undefined;
  private peakWatts: number | undefined;
  private state: 'live' | 'dormant' | 'silent' = 'silent';
  private goodUntil = -Infinity;
  private last: { readonly at: number; readonly value: number; readonly kind: PowerReading['kind'] } | undefined;
  private readonly window: RateWindow;

  constructor(
    readonly reader: ReaderName,
    readonly device: string,
    readonly domain: string,
    public sensor: Sensor,
    windowSeconds: number,
  ) {
    this.window = new RateWindow(windowSeconds);
  }

  isLive(now: number): boolean {
    return now <= this.goodUntil && this.state === 'live';
  }

  isBelieved(now: number): boolean {
    return this.isLive(now) && !this.belief.reason;
  }

  /** Rightly no part of the total for now. */
  isResting(now: number): boolean {
    return now <= this.goodUntil && (this.state === 'dormant' || this.belief.reason === 'on_mains');
  }

  /** Why it is not believed, while it is still heard from. */
  doubtAt(now: number): SetAsideReason | undefined {
    return now <= this.goodUntil && this.state !== 'dormant' ? this.belief.reason : undefined;
  }

  /** What it reads, believed or not. */
  wattsAt(now: number): number | undefined {
    return this.isLive(now) ? this.watts : undefined;
  }

  /** Whether the reading is a counter's that has only paused. The next one that moves covers the time since. */
  hasNoNews(reading: PowerReading, now: number): boolean {
    if (reading.kind !== 'counter' || reading.microjoules !== this.last?.value || !this.watts) return false;
    const mustMove = this.role?.kind === 'meter' || leastWatts(reading.sensor, this.role) > 0;
    if (!mustMove || !this.isLive(now) || now - this.last.at >= COUNTER_PAUSE_SECONDS) return false;
    this.hear(now, this.periodSeconds);
    return true;
  }

  /** Returns the energy that the reading adds; undefined if it only sets a baseline. */
  take(
    reading: PowerReading,
    now: number,
    periodSeconds: number,
    isCpuBusy: boolean,
  ): Step | undefined | 'implausible' {
    const afterGap = !this.isLive(now);
    const result = this.stepOf(reading, now, afterGap);
    if (result === 'implausible' && reading.kind !== 'counter') {
      this.belief.weigh(IMPOSSIBLE, now);
      if (!this.belief.reason) return result;
      this.state = 'silent';
      this.hear(now, periodSeconds);
      return result;
    }
    this.state = reading.kind === 'dormant' || reading.kind === 'silent' ? reading.kind : 'live';
    this.hasCounted ||= this.state === 'live';
    this.hear(now, periodSeconds);
    if (typeof result === 'object') this.joules += result.joules;
    if (reading.kind === 'counter') {
      if (typeof result !== 'object' || afterGap) this.window.clear();
      this.watts = this.window.add(now, this.joules);
      if (this.watts !== undefined) this.peakWatts = Math.max(this.peakWatts ?? 0, this.watts);
    }
    if (this.state === 'live' && this.watts !== undefined && this.role) this.judge(reading, this.watts, isCpuBusy, now);
    return result;
  }

  /** The gauge goes; a counter's baseline stays, since the hardware keeps counting. */
  expire(): void {
    this.goodUntil = -Infinity;
  }

  forgetBaseline(): void {
    this.last = undefined;
    this.watts = undefined;
  }

  private hear(now: number, periodSeconds: number): void {
    this.heardAt = now;
    this.periodSeconds = periodSeconds;
    this.goodUntil = now + lifetimeOf(periodSeconds);
  }

  private judge(reading: PowerReading, watts: number, isCpuBusy: boolean, now: number): void {
    const { role } = this;
    // A CPU whose sensor can truly read 0 is held to its load instead.
    const followsLoad = role?.kind === 'part' && role.component === 'cpu' && reading.sensor.restsAtZero;
    const circumstances = followsLoad
      ? { isBusy: isCpuBusy }
      : (reading.kind === 'power' && reading.circumstances) || NO_CIRCUMSTANCES;
    this.belief.weigh(findingOf(watts, followsLoad ? 0 : leastWatts(reading.sensor, role), circumstances), now);
  }

  private stepOf(reading: PowerReading, now: number, afterGap: boolean): Step | undefined | 'implausible' {
    const maxWatts = reading.sensor.maxWatts ?? DEFAULT_MAX_WATTS;
    const last = this.last?.kind === reading.kind ? this.last : undefined;
    const seconds = now - (last?.at ?? now);
    if (reading.kind === 'silent') return undefined;
    if (reading.kind === 'dormant') {
      this.forgetBaseline();
      return undefined;
    }
    if (reading.kind === 'counter') {
      const current = reading.microjoules;
      this.last = current >= 0 ? { at: now, value: current, kind: 'counter' } : undefined;
      if (!this.last) return 'implausible';
      if (!last) return undefined;
      const joules = counterJoules({
        previous: last.value,
        current,
        range: reading.range,
        seconds,
        maxWatts,
        peakWatts: this.peakWatts,
        afterGap,
      });
      return joules === 'unknown' ? undefined : joules === 'implausible' ? joules : { joules, seconds };
    }
    const watts = reading.kind === 'power' ? reading.watts : reading.joules / reading.seconds;
    if (!(watts >= 0 && watts <= maxWatts)) return 'implausible';
    if (reading.kind === 'power' && isImpossible(watts, reading.circumstances)) return 'implausible';
    if (reading.kind === 'energy' && !(reading.joules >= 0 && reading.seconds > 0 && reading.seconds < Infinity))
      return 'implausible';
    this.watts = watts;
    this.last = { at: now, value: watts, kind: reading.kind };
    if (reading.kind === 'energy') return { joules: reading.joules, seconds: reading.seconds };
    return last && !afterGap ? { joules: ((last.value + watts) / 2) * seconds, seconds } : undefined;
  }
}

/** The share of a step that falls after `time`, so that two sensors of one thing never book the same second. */
export function shareAfter(time: number, now: number, seconds: number): number {
  return seconds > 0 ? Math.min(1, Math.max(0, (now - time) / seconds)) : 1;
}
