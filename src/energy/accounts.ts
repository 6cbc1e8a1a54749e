import type { Assignment } from '../config/general.js';
import { fault, type Fault, type PowerReading, type ReaderName, type Sensor } from '../readers/reading.js';
import type { CpuCover, Sink } from '../sampler/sink.js';
import type { Log } from '../system/log.js';
import type { CountedSpan } from './amounts.js';
import { check, findingOf, findingOfMeter, IMPOSSIBLE, WHY_SET_ASIDE, type SetAsideReason } from './check.js';
import { forgetLastReading, integrate, isLive, timingOf, type Outcome } from './integrate.js';
import { emptyState, matches, MAX_SENSORS, register } from './register.js';
import { LINE_TIMING, partsInMeter, remainder } from './remainder.js';
import { frontierOf, select, type Source } from './select.js';
import * as ask from './sources.js';
import type { EnergyState, Hardware, KnownSensor, MachineMeter, Selected, Timeline } from './sources.js';
import { append, clip, HISTORY, within, withInterval, type Span } from './span.js';
import { setAsideOf } from './status.js';
import { sumMembers } from './sum.js';
import { slopeOf, type WallLine } from './wall-line.js';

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
const TAIL_SECONDS = 0.2;

function addSpan(timeline: Timeline, span: Span): void {
  append(timeline.history, span);
  timeline.joules += span.joules;
  timeline.variance += span.variance;
}

/** Holds the state, and passes each batch of readings through the steps. It does no I/O and is told the time. */
export class EnergyAccounts implements Sink {
  readonly state: EnergyState;
  /** Whoever knows the CPU's load sets this. */
  isCpuBusy = false;
  private readonly known = new WeakMap<Sensor, KnownSensor>();
  private readonly announced = new Map<KnownSensor, SetAsideReason>();
  private uncounted: CountedSpan[] = [];
  private countsUntil = Infinity;
  private startedAt: number | undefined;

  constructor(private readonly options: AccountOptions) {
    this.state = emptyState(options.wallLine);
  }

  record(reader: ReaderName, readings: readonly PowerReading[], now: number, periodSeconds: number): Fault[] {
    const { state } = this;
    this.startedAt ??= now;
    const faults = readings.flatMap((reading) => this.takeReading(reader, reading, now, periodSeconds));
    for (const hardware of state.hardware) this.selectForHardware(hardware, now);
    // Meters come after the components, so that they are compared with components of the same moment.
    for (const meter of state.meters) this.sumMeter(meter, now);
    this.selectForMachine(now);
    this.takeRemainder(now);
    this.countUntil(this.countsUntil);
    for (const sensor of state.sensors.values()) if (sensor.group) this.announce(sensor, now);
    return faults;
  }

  /**
   * Adds the spans before this moment to the counters, and holds back the rest until a later call. Cutting a span
   * would blur it, so only a short tail is cut off, as of a poll that was answered just after the moment.
   */
  countUntil(time: number): void {
    // Of spans that end together the shortest goes first, since its seconds are known best.
    const all = this.uncounted.sort((a, b) => a.to - b.to || b.from - a.from);
    this.countsUntil = time;
    this.uncounted = [];
    for (const whole of all) {
      if (whole.from >= time || whole.to > time + TAIL_SECONDS) {
        this.uncounted.push(whole);
        continue;
      }
      if (whole.to > time) this.uncounted.push({ ...whole, ...clip(whole, time, Infinity) });
      const span = whole.to > time ? { ...whole, ...clip(whole, -Infinity, time) } : whole;
      const { joules = 0, until = -Infinity } = this.state.counters.get(span.component) ?? {};
      this.state.counters.set(span.component, { joules: joules + span.joules, until: Math.max(until, span.to) });
      this.options.onCounted?.(span);
    }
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

  /** The user's rules that match no sensor so far. */
  unmatched(): Assignment[] {
    const sensors = [...this.state.sensors.values()];
    return this.options.assignments.filter((rule) => !sensors.some((sensor) => matches(rule, sensor)));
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
      const finding = findingOf(watts, reading.sensor, sensor.role, conditions, this.isCpuBusy);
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
    if (!isCounted || ask.isResting(sensor, now)) group.restedAt = now;
    if (!isCounted || !ask.isPlausible(sensor, now)) return;
    this.showCounter(group.role.component);
    if (sensor.state.watts !== undefined && !group.isCompared) this.startComparing(group, sensor, now);
  }

  /** A part has its first figure, and no meter has been checked against it yet. */
  private startComparing(hardware: Hardware, { sensor, role, state }: KnownSensor, now: number): void {
    hardware.isCompared = true;
    if (hardware.role.estimated) return;
    for (const meter of this.state.meters) meter.needsCheck = true;
    if (hardware.restedAt > -Infinity || now - (this.startedAt ?? now) > START_SECONDS) return;
    // A late meter's first figures are of the time before the start. They are compared with the part's first figure.
    const to =
      hardware.history[0]?.from ?? Math.min(now, hardware.sensors[0].pending[0]?.from ?? state.last?.at ?? now);
    const [from, joules] = [to - HISTORY.longestSeconds, (state.watts ?? 0) * HISTORY.longestSeconds];
    hardware.history.unshift({ from, to, joules, variance: 0, timing: timingOf(sensor, role, true) });
  }

  private sumMeter(meter: MachineMeter, now: number): void {
    const { state } = this;
    const [members, isWhole] = [ask.membersOf(meter, now), ask.isWhole(meter, now)];
    const isDue = meter.heard.size > 0 && (!meter.last || !isWhole || members.every((each) => meter.heard.has(each)));
    let spans: Span[] = [];
    if (members.length === 0) state.machine.restedAt = now;
    if (isDue) {
      [meter.last, spans] = isWhole ? sumMembers(members, meter.last) : [undefined, []];
      for (const sensor of meter.sensors) sensor.pending = [];
      meter.heard.clear();
    }
    const watts = ask.wattsOfMeter(meter, now);
    if (watts !== undefined && (isDue || meter.needsCheck)) {
      const wasUsable = !meter.plausibility.reason;
      const finding = findingOfMeter(watts, partsInMeter(state, meter, now).least, meter.role);
      meter.plausibility = check({ ...meter.plausibility, ...(meter.needsCheck && { isProven: false }) }, finding, now);
      meter.needsCheck = false;
      // A meter that is wrong owes nothing.
      if (meter.plausibility.reason && wasUsable) state.machine.debt = 0;
    }
    if (!isWhole || !ask.isUsable(state, meter, now)) return;
    if (watts !== undefined) this.showCounter('other');
    for (const span of spans) append(meter.pending, span);
  }

  /** The one way in which sources hand over, for a piece of hardware and for the whole machine. */
  private selectFor(
    target: Selected,
    owners: readonly { pending: Span[] }[],
    sources: Source[],
    mayLose: boolean,
  ): Span[] {
    const { spans, gaps, until } = select(sources, target.decidedUntil);
    target.decidedUntil = until;
    for (const owner of owners) owner.pending = within(owner.pending, until);
    for (const gap of gaps)
      if (mayLose && target.restedAt < gap.from) this.state.gaps = withInterval(this.state.gaps, gap);
    return spans;
  }

  private selectForHardware(hardware: Hardware, now: number): void {
    const { state } = this;
    const { machine, line } = state;
    const { component } = hardware.role;
    if (hardware.sensors.every(({ pending }) => pending.length === 0)) return;
    const sources = ask.sourcesOfHardware(state, hardware, now);
    const isMetered = machine.meteredUntil > hardware.decidedUntil;
    for (const selected of this.selectFor(hardware, hardware.sensors, sources, !isMetered)) {
      // While a part gave no figure, a meter counted its energy as `other`.
      if (selected.to <= machine.meteredUntil) continue;
      const span = clip(selected, machine.meteredUntil, Infinity);
      addSpan(hardware, span);
      this.hold({
        ...span,
        component,
        pool: component === 'gpu' ? hardware.role.hardware : component === 'ane' ? undefined : 'cpu',
      });
      if (!line) continue;
      // The line has counted its base for these seconds, but not its losses on this part.
      const passed = machine.waiting[0]?.from ?? machine.decidedUntil;
      if (span.from < passed) {
        const late = clip(span, -Infinity, passed);
        const joules = Math.max(0, slopeOf(line, component)) * late.joules;
        state.other.joules += joules;
        this.hold({ ...late, joules, timing: LINE_TIMING, component: 'other', pool: undefined });
      }
      // The line covers the seconds in which a CPU was seen.
      const from = Math.max(span.from, line.pending.at(-1)?.to ?? -Infinity);
      if (component === 'cpu' && from < span.to)
        append(line.pending, { from, to: span.to, joules: 0, variance: 0, timing: LINE_TIMING });
    }
  }

  private selectForMachine(now: number): void {
    const { state } = this;
    const owners = state.line ? [...state.meters, state.line] : state.meters;
    if (owners.every(({ pending }) => pending.length === 0)) return;
    for (const span of this.selectFor(state.machine, owners, ask.sourcesOfMachine(state, now), true)) {
      addSpan(state.machine, span);
      append(state.machine.waiting, span);
    }
  }

  /** The whole machine's spans wait until every working component has covered their seconds. */
  private takeRemainder(now: number): void {
    const { state } = this;
    const { machine, hardware } = state;
    if (machine.waiting.length === 0) return;
    const frontier = Math.min(
      ...hardware.map((each) => frontierOf(ask.sourcesOfHardware(state, each, now), each.decidedUntil)),
    );
    for (let [whole] = machine.waiting; whole; [whole] = machine.waiting) {
      const end = frontier - whole.timing.averageSeconds / 2;
      if (end <= whole.from) return;
      const span = clip(whole, -Infinity, end);
      machine.waiting.splice(0, 1, ...(end < whole.to ? [clip(whole, end, Infinity)] : []));
      const { joules, debt, holdsCpu } = remainder(span, hardware, machine.debt, state.line);
      machine.debt = debt;
      if (span.timing !== LINE_TIMING) machine.meteredUntil = span.to;
      addSpan(state.other, { ...span, joules });
      this.hold({ ...span, joules, component: 'other', pool: holdsCpu ? 'cpu' : undefined });
    }
  }

  private hold(span: CountedSpan): void {
    this.uncounted.push(span);
    if (span.timing.isEstimated) this.state.estimated = withInterval(this.state.estimated, span);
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
    if (reason && reason !== known && reason !== 'on_mains' && reason !== 'partial') {
      this.announced.set(sensor, reason);
      const message = `${reader} ${device} ${domain} ${WHY_SET_ASIDE[reason]}, so it is left out of the total`;
      this.options.log.warn({ reader, reason }, message);
    } else if (known && !reason && isLive(sensor.state, now)) {
      this.announced.delete(sensor);
      this.options.log.info({ reader }, `${reader} ${device} ${domain} is believed again`);
    }
  }
}
