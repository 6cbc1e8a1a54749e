import { READERS } from '../../readers/list.js';
import type { Report } from '../../monitor/json.js';
import { Failure } from '../../system/errors.js';
import type { Span } from './recorder.js';

/** A held figure is of the time before, so it must be a small part of the run. */
const LEAST_REFRESHES = 5;

export interface StaleMeter {
  readonly name: string;
  readonly why: string;
}

/** The meter in the total, if any, that refreshes too seldom for a run of this length. */
export function staleMeterIn(basis: readonly string[], seconds: number): StaleMeter | undefined {
  const reader = READERS.find(
    ({ name, refreshSeconds = 0 }) => basis.includes(name) && seconds < LEAST_REFRESHES * refreshSeconds,
  );
  const { name, refreshSeconds = 0 } = reader ?? {};
  const why = `${name} refreshes every ${refreshSeconds} s, so a run under ${LEAST_REFRESHES * refreshSeconds} s is too short for it`;
  return name === undefined ? undefined : { name, why };
}

/** The span as the components alone saw it. */
export function withoutMeter(span: Span, { why }: StaleMeter): Span {
  const { other = 0, ...components } = span.components;
  if (Object.keys(components).length === 0)
    throw new Failure(`${why}, and nothing else measures this machine; run for longer, or use --readers estimate`);
  const samples = span.samples.map(({ seconds, watts, components: { other: otherWatts, ...rest } }) => ({
    seconds,
    watts: watts === null ? null : watts - (otherWatts ?? 0),
    components: rest,
  }));
  return { ...span, joules: span.joules - other, components, samples, resolution: span.partsResolution };
}

/** The report of what the result was made from. */
export function withoutReader(report: Report, stale: StaleMeter | undefined): Report {
  if (!stale) return report;
  return {
    ...report,
    host: { ...report.host, coverage: 'components', basis: report.host.basis.filter((name) => name !== stale.name) },
    sensors: report.sensors.filter(({ reader }) => reader !== stale.name),
  };
}
