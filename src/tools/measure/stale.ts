import type { EnergyUse } from '../../energy/marks.js';
import { READERS } from '../../readers/list.js';
import type { Report } from '../../monitor/json.js';
import { Failure } from '../../system/errors.js';
import type { Recording } from './recorder.js';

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

/** The energy as the components alone saw it. */
export function withoutMeter(use: EnergyUse, stale: StaleMeter | undefined): EnergyUse {
  if (!stale) return use;
  const { other: joules = 0, ...components } = use.components;
  const { other, ...sampling } = use.sampling;
  if (Object.keys(components).length === 0)
    throw new Failure(
      `${stale.why}, and nothing else measures this machine; run for longer, or use --readers estimate`,
    );
  const uncertaintyJoules = use.uncertaintyJoules - (other?.uncertaintyJoules ?? 0);
  return { ...use, joules: use.joules - joules, uncertaintyJoules, components, sampling };
}

export function recordingWithoutMeter(recording: Recording, stale: StaleMeter | undefined): Recording {
  if (!stale) return recording;
  const samples = recording.samples.map(({ seconds, watts, components: { other, ...components } }) => ({
    seconds,
    watts: watts === null ? null : watts - (other ?? 0),
    components,
  }));
  return { ...withoutMeter(recording, stale), samples };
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
