import type { PowerReading, ReaderName, Role } from '../readers/reading.js';
import { lifetimeOf } from '../sampler/sink.js';
import { counterJoules } from './counter.js';
import { RateWindow } from './rate-window.js';

/** Energy used in the `seconds` up to a reading. */
export interface Step {
  readonly joules: number;
  readonly seconds: number;
}

const DEFAULT_MAX_WATTS = 1e6;

/** One sensor's history: turns any kind of reading into watts now and a counter that only rises. */
export class Track {
  joules = 0;
  role: Role | undefined;
  periodSeconds = 0;
  /** False for a sensor that has only ever been dormant. */
  hasCounted = false;
  private watts: number | undefined;
  private peakWatts: number | undefined;
  private dormant = false;
  private goodUntil = -Infinity;
  private last: { readonly at: number; readonly value: number; readonly kind: PowerReading['kind'] } | undefined;
  private readonly window: RateWindow;

  constructor(
    readonly reader: ReaderName,
    readonly device: string,
    readonly domain: string,
    windowSeconds: number,
  ) {
    this.window = new RateWindow(windowSeconds);
  }

  isLive(now: number): boolean {
    return now <= this.goodUntil && !this.dormant;
  }

  isDormant(now: number): boolean {
    return now <= this.goodUntil && this.dormant;
  }

  wattsAt(now: number): number | undefined {
    return this.isLive(now) ? this.watts : undefined;
  }

  /** Returns the energy that the reading adds; undefined if it only sets a baseline. */
  take(reading: PowerReading, now: number, periodSeconds: number): Step | undefined | 'implausible' {
    const afterGap = !this.isLive(now);
    const result = this.stepOf(reading, now, afterGap);
    if (result === 'implausible' && reading.kind !== 'counter') return result;
    this.dormant = reading.kind === 'dormant';
    this.hasCounted ||= !this.dormant;
    this.periodSeconds = periodSeconds;
    this.goodUntil = now + lifetimeOf(periodSeconds);
    if (typeof result === 'object') this.joules += result.joules;
    if (reading.kind === 'counter') {
      if (typeof result !== 'object' || afterGap) this.window.clear();
      this.watts = this.window.add(now, this.joules);
      if (this.watts !== undefined) this.peakWatts = Math.max(this.peakWatts ?? 0, this.watts);
    }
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

  private stepOf(reading: PowerReading, now: number, afterGap: boolean): Step | undefined | 'implausible' {
    const maxWatts = reading.sensor.maxWatts ?? DEFAULT_MAX_WATTS;
    const last = this.last?.kind === reading.kind ? this.last : undefined;
    const seconds = now - (last?.at ?? now);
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
