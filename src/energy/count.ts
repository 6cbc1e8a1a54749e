import { LINE_TIMING, remainder } from './remainder.js';
import { frontierOf, select, type Source } from './select.js';
import { bestMeter, sourcesOfHardware, sourcesOfMachine } from './sources.js';
import { append, clip, outside, within, withInterval, type Interval, type Span } from './span.js';
import type { CountedSpan, EnergyState, Hardware, Selected, Timeline } from './state.js';
import { slopeOf } from './wall-line.js';

/** Applies steps 3 and 4 to the state: the sensors' spans become the spans that count. */

/** A poll that is answered this soon after a scan is counted with that scan. */
const TAIL_SECONDS = 0.2;

function addSpan(timeline: Timeline, span: Span): void {
  append(timeline.history, span);
  timeline.joules += span.joules;
  timeline.variance += span.variance;
}

function count(state: EnergyState, span: Span, component: CountedSpan['component'], pool?: string): void {
  const { from, to, joules, variance, timing } = span;
  state.uncounted.push({ from, to, joules, variance, timing, component, pool });
  if (timing.isEstimated) state.estimated = withInterval(state.estimated, span);
}

/** The one way in which sources hand over, for a piece of hardware and for the whole machine. */
function decide(
  target: Selected,
  owners: readonly { pending: Span[] }[],
  sources: Source[],
): { spans: Span[]; gaps: Interval[] } {
  const selection = select(sources, target.decidedUntil);
  target.decidedUntil = selection.until;
  for (const owner of owners) owner.pending = within(owner.pending, selection.until);
  return selection;
}

/** A wall line covers the seconds in which a CPU was seen. */
function followWithLine(state: EnergyState, span: Span, component: Hardware['role']['component']): void {
  const { line, machine } = state;
  if (!line) return;
  // A counter may make good an outage after the line has passed it. The line then still lacks its losses on that energy.
  const passed = machine.waiting[0]?.from ?? machine.decidedUntil;
  if (span.from < passed) {
    const late = clip(span, -Infinity, passed);
    const joules = Math.max(0, slopeOf(line, component)) * late.joules;
    state.other.joules += joules;
    count(state, { ...late, joules, timing: LINE_TIMING }, 'other');
  }
  const from = Math.max(span.from, line.pending.at(-1)?.to ?? -Infinity);
  if (component === 'cpu' && from < span.to)
    append(line.pending, { from, to: span.to, joules: 0, variance: 0, timing: LINE_TIMING });
}

export function countHardware(state: EnergyState, hardware: Hardware, now: number): void {
  const { component, hardware: id } = hardware.role;
  const { metered } = state.machine;
  const { spans, gaps } = decide(hardware, hardware.sensors, sourcesOfHardware(state, hardware, now));
  // While a part gives no figure, a meter counts its energy as `other`. That is no loss, and must not count again.
  for (const gap of gaps)
    if (!metered.some(({ from }) => from <= gap.from) || !bestMeter(state, now))
      state.gaps = withInterval(state.gaps, gap);
  for (const selected of spans)
    for (const span of outside(selected, metered)) {
      addSpan(hardware, span);
      count(state, span, component, component === 'gpu' ? id : component === 'ane' ? undefined : 'cpu');
      followWithLine(state, span, component);
    }
}

/** The whole machine's spans wait until every working component has covered their seconds. */
export function countMachine(state: EnergyState, now: number): void {
  const { machine, hardware, meters, line } = state;
  if (meters.length === 0 && !line) return;
  const { spans, gaps } = decide(machine, line ? [...meters, line] : meters, sourcesOfMachine(state, now));
  for (const gap of gaps) state.gaps = withInterval(state.gaps, gap);
  for (const span of spans) {
    addSpan(machine, span);
    append(machine.waiting, span);
  }
  let frontier = Infinity;
  for (const part of hardware) {
    frontier = Math.min(frontier, frontierOf(sourcesOfHardware(state, part, now), part.decidedUntil));
    if (frontier <= (machine.waiting[0]?.from ?? Infinity)) return;
  }
  for (let whole = machine.waiting[0]; whole; whole = machine.waiting[0]) {
    const end = frontier - whole.timing.averageSeconds / 2;
    if (end <= whole.from) return;
    const span = clip(whole, -Infinity, end);
    if (end < whole.to) machine.waiting[0] = clip(whole, end, Infinity);
    else machine.waiting.shift();
    const { joules, debt, holdsCpu } = remainder(span, state);
    const other = { ...span, joules };
    machine.debt = debt;
    if (span.timing !== LINE_TIMING) machine.metered = withInterval(machine.metered, span);
    addSpan(state.other, other);
    count(state, other, 'other', holdsCpu ? 'cpu' : undefined);
  }
}

/**
 * Adds the spans before a moment to the counters, and returns them. Cutting a span would blur it, so one that reaches
 * past the moment waits whole, unless only a short tail of it does.
 */
export function addToCounters(state: EnergyState, until: number): CountedSpan[] {
  // Of spans that end together the shortest goes first, since its seconds are known best.
  const all = state.uncounted.sort((a, b) => a.to - b.to || b.from - a.from);
  const added: CountedSpan[] = [];
  state.uncounted = [];
  for (const span of all) {
    if (span.to <= until) added.push(span);
    else if (span.from >= until || span.to > until + TAIL_SECONDS) state.uncounted.push(span);
    else {
      added.push({ ...span, ...clip(span, -Infinity, until) });
      state.uncounted.push({ ...span, ...clip(span, until, Infinity) });
    }
  }
  for (const { component, joules, to } of added) {
    const before = state.counters.get(component);
    state.counters.set(component, { joules: (before?.joules ?? 0) + joules, until: Math.max(before?.until ?? to, to) });
  }
  return added;
}
