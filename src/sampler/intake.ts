import type { SlowPart } from '../readers/reader.js';
import type { Detail, Fault, PowerReading, ReaderName, Reading } from '../readers/reading.js';
import type { Clock } from '../system/clock.js';
import type { ReaderHealth } from './health.js';
import { lifetimeOf, type Sink } from './sink.js';

/** How a batch came: a `read` of power alone, a `read` of everything, a `poll`, a piece of a `stream`, or from a slow chip. */
export type Lane = 'power' | 'read' | 'poll' | 'stream' | SlowPart;

const MAX_DETAILS = 10_000;
/** A sensor that fails now and then is one problem, not a new one each time. */
const QUIET_PERIODS_TO_CLEAR = 2;
/** A stream gives each sensor by itself, so after a pause a sound one's line comes before the faulty one's. */
const QUIET_STREAM_SECONDS = 3;

/** Sorts one reader's batches: power goes to the sink, faults to its health, and details are kept while fresh. */
export class Intake {
  private readDetails: Detail[] = [];
  /** A stream gives its details piece by piece. The other lanes replace all of theirs each time. */
  private readonly streamDetails = new Map<string, { detail: Detail; until: number }>();
  private readonly laneDetails = new Map<Lane, { details: Detail[]; until: number }>();
  /** Until when the power figures of each lane that cannot be read at will are good. */
  private readonly powerUntil = new Map<Lane, number>();
  private readonly lanesWithValues = new Set<Lane>();

  constructor(
    private readonly name: ReaderName,
    private readonly health: ReaderHealth,
    private readonly sink: Sink,
    private readonly clock: Clock,
  ) {}

  accept(lane: Lane, readings: readonly Reading[], periodSeconds: number): void {
    const now = this.clock.now();
    const powers: PowerReading[] = [];
    const details: Detail[] = [];
    const faults: Fault[] = [];
    for (const reading of readings) {
      if (reading.kind === 'detail') details.push(reading);
      else if (reading.kind === 'fault') faults.push(reading);
      else powers.push(reading);
    }
    const refused = powers.length > 0 ? this.sink.record(this.name, powers, now, periodSeconds) : [];
    faults.push(...refused);
    const until = now + lifetimeOf(periodSeconds);
    if (powers.length > 0 && lane !== 'read' && lane !== 'power') this.powerUntil.set(lane, until);
    else if (lane !== 'stream') this.powerUntil.delete(lane);

    if (lane === 'read') this.readDetails = details;
    else if (lane === 'stream') this.keep(details, until);
    else if (lane !== 'power') this.laneDetails.set(lane, { details, until });

    const faultLane = lane === 'power' ? 'read' : lane;
    for (const fault of faults) this.health.noteFault(fault, faultLane, now);
    const quietSeconds = Math.max(QUIET_PERIODS_TO_CLEAR * periodSeconds, lane === 'stream' ? QUIET_STREAM_SECONDS : 0);
    if (lane !== 'power') this.health.clearFaults(faultLane, now - quietSeconds);

    const [firstFault] = faults;
    // An empty answer is an answer, as from a ratio that needs two readings.
    if (
      details.length + powers.filter(({ kind }) => kind !== 'silent').length > refused.length ||
      (!firstFault && lane !== 'stream' && lane !== 'power')
    ) {
      this.lanesWithValues.add(faultLane);
      this.health.working(this.clock.unix());
    } else if (firstFault) {
      // One lost GPU in a stream, or one dead sensor beside working ones, leaves the reader up.
      if (lane !== 'stream' && (lane !== 'power' || this.readDetails.length === 0))
        this.lanesWithValues.delete(faultLane);
      if (this.lanesWithValues.size === 0) this.health.allFaulty(firstFault);
    }
  }

  /** Whether power figures have run out with neither new ones nor a failure, as after a stall. */
  hasLapsed(now: number): boolean {
    return [...this.powerUntil.values()].some((until) => until < now);
  }

  details(now: number): Detail[] {
    const details = [...this.readDetails];
    for (const kept of this.laneDetails.values()) if (kept.until >= now) details.push(...kept.details);
    for (const [key, { detail, until }] of this.streamDetails) {
      if (until < now) this.streamDetails.delete(key);
      else details.push(detail);
    }
    return details;
  }

  /** The reader looks for its hardware again, and its chips will be other ones. */
  forgetChips(): void {
    for (const lane of this.laneDetails.keys()) {
      if (typeof lane === 'string') continue;
      this.laneDetails.delete(lane);
      this.powerUntil.delete(lane);
      this.lanesWithValues.delete(lane);
      this.health.clearFaults(lane, Infinity, false);
    }
  }

  /** The reader has failed, so none of its figures stands. */
  drop(): void {
    this.readDetails = [];
    this.laneDetails.clear();
    this.powerUntil.clear();
    this.streamDetails.clear();
    this.lanesWithValues.clear();
    this.sink.expire(this.name);
  }

  private keep(details: Detail[], until: number): void {
    if (this.streamDetails.size > MAX_DETAILS) this.streamDetails.clear();
    for (const detail of details) this.streamDetails.set(detail.series.key, { detail, until });
  }
}
