import { lifetimeOf } from '../sampler/sink.js';
import { sum } from '../system/values.js';
import { timingOf, trapezoid } from './integrate.js';
import type { KnownSensor, MeterSum } from './state.js';
import { joulesIn, type Span } from './span.js';

/** The sum of a meter's members now, and the whole machine's span since the previous sum if that is known. */
export function sumMembers(members: readonly KnownSensor[], before: MeterSum | undefined): [MeterSum, Span[]] {
  const to = Math.max(...members.map(({ state }) => state.last?.at ?? -Infinity));
  const figures = members.flatMap(({ state }) => state.watts ?? []);
  const watts = figures.length === members.length ? sum(figures) : undefined;
  const next = { at: to, watts, members: members.length };
  const [first] = members;
  const spans = members.flatMap(({ pending }) => pending);
  const start = Math.max(...members.map(({ pending }) => pending[0]?.from ?? Infinity));
  if (spans[0] && start < to && (before?.members ?? members.length) === members.length) {
    const isUnbroken = before && start <= before.at;
    const joules = isUnbroken
      ? sum(spans.map((span) => span.joules))
      : sum(members.map(({ pending }) => joulesIn(pending, { from: start, to })));
    // The members follow one load, so their errors add up.
    const variance = members.length * sum(spans.map((span) => span.variance));
    return [next, [{ from: isUnbroken ? before.at : start, to, joules, variance, timing: spans[0].timing }]];
  }
  // A member rested, left or joined. The others' spans are then not the whole, so the sum itself is integrated.
  if (!first || before?.watts === undefined || watts === undefined) return [next, []];
  if (to <= before.at || to - before.at > lifetimeOf(first.state.periodSeconds)) return [next, []];
  const timing = timingOf(first.sensor, first.role, false);
  return [next, [trapezoid({ at: before.at, value: before.watts, change: 0 }, { at: to, value: watts }, timing)]];
}
