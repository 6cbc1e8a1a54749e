import type { EnergyUse } from '../energy/marks.js';

export const ENERGY_FORMAT_VERSION = 1;

const mapValues = <From, To>(
  record: Readonly<Record<string, From>>,
  convert: (value: From) => To,
): Record<string, To> => Object.fromEntries(Object.entries(record).map(([key, value]) => [key, convert(value)]));

/** What `/energy?since=MARK` adds to its answer. Where nothing gave a figure there is none, and not 0 J. */
export function useAsJson(use: EnergyUse) {
  const isKnown = use.complete || use.joules > 0;
  return {
    duration_seconds: use.seconds,
    energy_joules: isKnown ? use.joules : null,
    uncertainty_joules: isKnown ? use.uncertaintyJoules : null,
    component_joules: use.components,
    estimated: use.estimated,
    complete: use.complete,
    sampling: mapValues(use.sampling, (each) => ({
      uncertainty_joules: each.uncertaintyJoules,
      resolution_seconds: each.resolution,
    })),
    awaited: use.awaited,
  };
}

export function useFromJson(json: ReturnType<typeof useAsJson>): EnergyUse {
  return {
    seconds: json.duration_seconds,
    joules: json.energy_joules ?? 0,
    uncertaintyJoules: json.uncertainty_joules ?? 0,
    components: json.component_joules,
    estimated: json.estimated,
    complete: json.complete,
    sampling: mapValues(json.sampling, (each) => ({
      uncertaintyJoules: each.uncertainty_joules,
      resolution: each.resolution_seconds,
    })),
    awaited: json.awaited,
  };
}
