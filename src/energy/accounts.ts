import type { Assignment } from '../config/general.js';
import { fault, type Fault, type PowerReading, type ReaderName, type Sensor } from '../readers/reading.js';
import type { CpuCover, Sink } from '../sampler/sink.js';
import type { Log } from '../system/log.js';
import {
  check,
  findingOf,
  findingOfMeter,
  findingOfStandstill,
  IMPOSSIBLE,
  isNoFault,
  standstillAfter,
  WHY_SET_ASIDE,
  type SetAsideReason,
} from './check.js';
import { addToCounters, countHardware, countMachine } from './count.js';
import { forgetLastReading, integrate, isLive, timingOf, type Outcome } from './integrate.js';
import { MAX_SENSORS, register } from './register.js';
import { leastInMeter } from './remainder.js';
import * as ask from './sources.js';
import { append, clip, HISTORY, type Span } from './span.js';
import {
  emptyState,
  type CountedSpan,
  type EnergyState,
  type Hardware,
  type KnownSensor,
  type MachineMeter,
} from './state.js';
import { setAsideOf } from './status.js';
import { sumMembers } from './sum.js';
import type { WallLine } from './wall-line.js';

export interface AccountOptions {
  /** A counter's watts are a mean over at least this long. */
  readonly windowSeconds: number;
  readonly assignments: readonly Assignment[];
  readonly log: Log;
  readonly wallLine?: WallLine;
  /** Gets each span as it is added to the counters. */
  readonly onCounted?: (span: CountedSpan) => void;
}

/** Hardware that reports this soon after the first reading was there before powerexp started. */
const START_SECONDS = 30;

/** Holds the state, and passes each batch of readings through the steps. It does no I/O and is told the time. */
export class EnergyAccounts implements Sink {
  readonly state: EnergyState;
  /** Whoever knows the CPU's load sets this. */
  isCpuBusy = false;
  private readonly known = new WeakMap<Sensor, KnownSensor>();
  private readonly announced = new Map<KnownSensor, SetAsideReason>();
  /** The hardware that the present batch has news of. */
  private readonly heard = new Set<Hardware>();
  private countsUntil = Infinity;

  constructor(private readonly options: AccountOptions) {
    this.state = emptyState(options.wallLine);
  }

  record(reader: ReaderName, readings: readonly PowerReading[], now: number, periodSeconds: number): Fault[] {
    const { state } = this;
    state.startedAt = Math.min(state.startedAt, now);
    const faults = readings.flatMap((reading) => this.takeReading(reader, reading, now, periodSeconds));
    for (const hardware of this.heard) countHardware(state, hardware, now);
    this.heard.clear();
    // Meters come after the components, so that they are compared with components of the same moment.
    for (const meter of state.meters) if (meter.heard.size > 0 || meter.needsCheck) this.sumMeter(meter, now);
    countMachine(state, now);
    if (state.uncounted.length > 0) this.countUntil(this.countsUntil);
    return faults;
  }

  /** Adds the spans before this moment to the counters, and holds back the rest until a later call. */
  countUntil(time: number): void {
    this.countsUntil = time;
    for (const span of addToCounters(this.state, time)) this.options.onCounted?.(span);
  }

  /** A counter's last reading stays, since the hardware goes on counting. */
  expire(reader: ReaderName): void {
    for (const sensor of this.state.sensors.values())
      if (sensor.reader === reader) sensor.state = { ...sensor.state, goodUntil: -Infinity };
    for (const meter of this.state.meters) if (meter.sensors[0].reader === reader) meter.last = undefined;
  }

  forgetLastReadings(): void {
    for (const sensor of this.state.sensors.values()) sensor.state = forgetLastReading(sensor.state);
    for (const meter of this.state.meters) meter.last = undefined;
  }

  cpuCover(now: number): CpuCover {
    return ask.cpuCoverOf(this.state, now);
  }

  private takeReading(reader: ReaderName, reading: PowerReading, now: number, periodSeconds: number): Fault[] {
    const sensor =
      this.known.get(reading.sensor) ?? register(this.state, reader, reading.sensor, this.options.assignments);
    if (!sensor)
      return [
        fault('too many', 'implausible', `there are more than ${MAX_SENSORS} power sensors; further ones are left out`),
      ];
    this.known.set(reading.sensor, sensor);
    const when = { now, periodSeconds, windowSeconds: this.options.windowSeconds, role: sensor.role };
    let outcome: Outcome;
    [sensor.state, outcome] = integrate(sensor.state, reading, when);
    if (outcome.kind === 'paused') return [];
    const isRefused = outcome.kind === 'implausible' && reading.kind !== 'counter';
    const { watts } = sensor.state;
    if (isRefused) {
      sensor.plausibility = check(sensor.plausibility, IMPOSSIBLE, now);
      if (sensor.plausibility.reason) [sensor.state] = integrate(sensor.state, { ...reading, kind: 'silent' }, when);
    } else if (isLive(sensor.state, now) && watts !== undefined && sensor.role) {
      const conditions = (reading.kind === 'power' && reading.circumstances) || {};
      // A user who assigns a sensor has said that it counts by itself.
      const isCpuMeasured = !sensor.isAssigned && ask.hasCpuSensor(this.state);
      const facts = { isCpuBusy: this.isCpuBusy, isCpuMeasured };
      const finding = findingOf(watts, reading.sensor, sensor.role, conditions, facts);
      sensor.plausibility = check(sensor.plausibility, finding, now);
    }
    sensor.hasFigures ||= isLive(sensor.state, now);
    if (!isRefused || sensor.plausibility.reason) this.offer(sensor, outcome, now);
    if (outcome.kind !== 'implausible') return [];
    const name = `${sensor.device} ${sensor.domain}`;
    const what = isRefused ? 'gave an impossible figure' : 'jumped or was reset';
    return [fault(name, 'implausible', `${name} ${what}; that interval is left out`)];
  }

  /** Hands a plausible sensor's span to its hardware or its meter. */
  private offer(sensor: KnownSensor, outcome: Outcome, now: number): void {
    const { state } = this;
    const { group } = sensor;
    if (!group) return;
    const isCounted = ask.counts(state, group, now);
    if (outcome.kind === 'span' && isCounted && !sensor.plausibility.reason) append(sensor.pending, outcome.span);
    if (ask.isMeter(group)) return void group.heard.add(sensor);
    if (sensor.plausibility.reason ?? this.announced.has(sensor)) this.announce(sensor, now);
    if (!isCounted) return void (group.decidedUntil = -Infinity);
    this.heard.add(group);
    if (ask.isPlausible(sensor, now)) this.showCounter(group.role.component);
    if (!group.assumed && sensor.state.watts !== undefined && !sensor.plausibility.reason)
      this.startComparing(group, sensor, now);
  }

  /** A part has its first figure, and no meter has been checked against it yet. */
  private startComparing(hardware: Hardware, { sensor, role, state, pending }: KnownSensor, now: number): void {
    const to = hardware.history[0]?.from ?? pending[0]?.from ?? state.last?.at ?? now;
    const wasThere = now - this.state.startedAt <= START_SECONDS && !hardware.role.estimated;
    const joules = wasThere ? (state.watts ?? 0) * HISTORY.longestSeconds : 0;
    hardware.assumed = {
      from: to - HISTORY.longestSeconds,
      to,
      joules,
      variance: 0,
      timing: timingOf(sensor, role, true),
    };
    if (!hardware.role.estimated) for (const meter of this.state.meters) meter.needsCheck = true;
  }

  private sumMeter(meter: MachineMeter, now: number): void {
    const { state } = this;
    const members = ask.membersOf(meter, now);
    const isWhole = ask.isWhole(meter, now);
    const isDue = meter.heard.size > 0 && (!meter.last || !isWhole || members.every((each) => meter.heard.has(each)));
    let spans: Span[] = [];
    if (isDue) {
      [meter.last, spans] = isWhole ? sumMembers(members, meter.last) : [undefined, []];
      for (const sensor of meter.sensors) sensor.pending = [];
      meter.heard.clear();
    }
    const watts = isWhole ? meter.last?.watts : undefined;
    if (watts !== undefined && (isDue || meter.needsCheck)) this.checkMeter(meter, watts, now);
    for (const sensor of meter.sensors)
      if (sensor.plausibility.reason ?? meter.plausibility.reason ?? this.announced.has(sensor))
        this.announce(sensor, now);
    // With every battery on mains, no figure is expected for the whole machine, and so none is lost.
    if (members.length === 0 && !state.line && !ask.expectsMeter(state, now)) state.machine.decidedUntil = -Infinity;
    if (!isWhole || !ask.isUsable(state, meter, now)) return;
    if (watts !== undefined) this.showCounter('other');
    // A counter can bridge an outage that is longer than the components' history, which is needed for the remainder.
    for (const span of spans) append(meter.pending, clip(span, span.to - HISTORY.longestSeconds, Infinity));
  }

  private checkMeter(meter: MachineMeter, watts: number, now: number): void {
    const { state } = this;
    const partsWatts = leastInMeter(state, meter, now);
    if (meter.sensors[0].sensor.wavers) meter.standstill = standstillAfter(meter.standstill, watts, partsWatts, now);
    const finding = findingOfStandstill(meter.standstill, now) ?? findingOfMeter(watts, partsWatts, meter.role);
    const wasCounted = finding !== 'sound' && ask.bestMeter(state, now) === meter;
    const record = meter.needsCheck ? { ...meter.plausibility, isProven: false } : meter.plausibility;
    meter.plausibility = check(record, finding, now);
    meter.needsCheck = false;
    // The debt came from this meter's wrong figures, so the next source must not pay it.
    if (wasCounted && meter.plausibility.reason) state.machine.debt = 0;
  }

  /** A counter appears with its gauge, at 0. */
  private showCounter(component: CountedSpan['component']): void {
    const { counters, line } = this.state;
    if (!counters.has(component)) counters.set(component, { joules: 0, until: undefined });
    if (line && component === 'cpu') this.showCounter('other');
  }

  /** Mains power is no fault, and the reader of a member that leaves a sum partial reports that itself. */
  private announce(sensor: KnownSensor, now: number): void {
    const { reader, device, domain } = sensor;
    const [reason, known] = [setAsideOf(sensor, now), this.announced.get(sensor)];
    if (reason && reason !== known && !isNoFault(reason) && reason !== 'partial') {
      this.announced.set(sensor, reason);
      const message = `${reader} ${device} ${domain} ${WHY_SET_ASIDE[reason]}, so it is left out of the total`;
      this.options.log.warn({ reader, reason }, message);
    } else if (known && !reason && isLive(sensor.state, now)) {
      this.announced.delete(sensor);
      this.options.log.info({ reader }, `${reader} ${device} ${domain} counts in the total again`);
    }
  }
}
