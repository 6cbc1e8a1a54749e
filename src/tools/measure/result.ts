import { cpus, hostname, release } from 'node:os';
import { SYSTEM } from '../../platform/index.js';
import type { Report } from '../../monitor/json.js';
import type { Cost } from '../../monitor/snapshot.js';
import { getOrCreate } from '../../system/values.js';
import type { Verdict } from '../verdict.js';
import { SHORTEST, type PowerSample } from './recorder.js';
import { estimateOf, meanOf, type Estimate } from './statistics.js';

export const RESULT_FORMAT_VERSION = 1;

export interface Run {
  /** The values of the sweep for this run. */
  readonly parameters: Readonly<Record<string, string>>;
  readonly exit_status: number;
  /** False for a run that failed or was interrupted while others finished. */
  readonly counted: boolean;
  readonly duration_seconds: number;
  readonly energy_joules: number;
  /** How far the energy may be off because of when the sensors were read. Earlier releases do not give these two. */
  readonly uncertainty_joules?: number;
  readonly resolution_seconds?: number;
  /** A run of this length would not be too short. */
  readonly enough_seconds?: number;
  readonly component_joules: Readonly<Record<string, number>>;
  readonly mean_watts: number;
  readonly peak_watts: number;
  readonly cpu_seconds: number | null;
  readonly own_energy_joules: number | null;
  readonly own_gpu_energy_joules?: number | null;
  /** Energy and time by the name of each section that the command marked. */
  readonly sections?: Readonly<Record<string, SectionUse>>;
  readonly instructions: number | null;
  readonly cycles: number | null;
  readonly estimated: boolean;
  readonly complete: boolean;
  readonly too_short: boolean;
}

export interface SectionUse {
  readonly energy_joules: number;
  readonly uncertainty_joules: number;
  readonly duration_seconds: number;
  /** How often it was entered. */
  readonly count: number;
  readonly too_short: boolean;
}

export interface SampledRun {
  readonly run: Run;
  readonly samples: readonly PowerSample[];
}

export interface Limits {
  readonly maxJoules?: number;
  readonly maxWatts?: number;
}

export function labelOf(parameters: Run['parameters']): string {
  return Object.entries(parameters)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ');
}

export function byVariant<Entry extends Pick<Run, 'parameters' | 'counted'>>(
  runs: readonly Entry[],
): Map<string, Entry[]> {
  const groups = new Map<string, Entry[]>();
  for (const run of runs) if (run.counted) getOrCreate(groups, labelOf(run.parameters), () => []).push(run);
  return groups;
}

type Judged = Partial<
  Pick<Run, 'exit_status' | 'too_short' | 'counted' | 'uncertainty_joules' | 'resolution_seconds' | 'duration_seconds'>
>;

/** A late sensor is late in every run, so repeating a command does not make this smaller. */
export const uncertaintyOf = (runs: readonly Judged[]): number =>
  meanOf(runs.map((run) => run.uncertainty_joules ?? 0));

/** A short run is judged by its uncertainty, unless that is not known or no reading fell inside the run. */
const isBeyondJudging = ({
  too_short,
  uncertainty_joules,
  resolution_seconds = 0,
  duration_seconds = 0,
}: Judged): boolean =>
  too_short === true &&
  (uncertainty_joules === undefined || duration_seconds < Math.max(resolution_seconds, SHORTEST.measured));

/** Why no verdict may be drawn from these runs; undefined if one may. */
export function flawOf(runs: readonly Judged[]): string | undefined {
  const status = runs.find((run) => run.exit_status)?.exit_status;
  if (status) return `failed with status ${status}`;
  return runs.some((run) => run.counted && isBeyondJudging(run)) ? 'too short for its meter' : undefined;
}

/** Every reason why a result cannot be compared with another. */
export function flawsOf({ runs }: { readonly runs: readonly (Judged & { readonly complete?: boolean })[] }): string[] {
  const isIncomplete = runs.some((run) => run.counted && run.complete === false);
  return [flawOf(runs) ?? [], isIncomplete ? 'incomplete: it lacked a part of the total' : []].flat();
}

/** A limit is passed or failed when the confidence interval, widened by the uncertainty, is on one side of it. */
function judge(runs: readonly Run[], { mean, interval }: Estimate, margin: number, limit: number): Verdict {
  const [low, high] = interval ?? [mean, mean];
  if (flawOf(runs)) return 'undecided';
  if (low - margin > limit) return 'fail';
  // What a missing part used can only add to the figure.
  return high + margin <= limit && runs.every((run) => run.complete) ? 'pass' : 'undecided';
}

function summarise(runs: readonly Run[], { maxJoules, maxWatts }: Limits) {
  const energy = estimateOf(runs.map((run) => run.energy_joules));
  const uncertainty = uncertaintyOf(runs);
  const power = estimateOf(runs.map((run) => run.mean_watts));
  const meanIfKnown = (values: (number | null)[]): number | null =>
    values.every((value) => value !== null) ? meanOf(values) : null;
  const components = [...new Set(runs.flatMap((run) => Object.keys(run.component_joules)))];
  const limits = [
    ['joules', maxJoules, energy, uncertainty],
    ['watts', maxWatts, power, meanOf(runs.map((run) => (run.uncertainty_joules ?? 0) / run.duration_seconds))],
  ] as const;
  return {
    parameters: runs[0]?.parameters ?? {},
    runs: runs.length,
    energy_joules: energy,
    uncertainty_joules: uncertainty,
    duration_seconds: estimateOf(runs.map((run) => run.duration_seconds)),
    mean_watts: power,
    peak_watts: Math.max(...runs.map((run) => run.peak_watts)),
    component_joules: Object.fromEntries(
      components.map((name) => [name, meanOf(runs.map((run) => run.component_joules[name] ?? 0))]),
    ),
    own_energy_joules: meanIfKnown(runs.map((run) => run.own_energy_joules)),
    own_gpu_energy_joules: meanIfKnown(runs.map((run) => run.own_gpu_energy_joules ?? null)),
    sections: Object.fromEntries(
      [...new Set(runs.flatMap((run) => Object.keys(run.sections ?? {})))].map((name) => {
        const uses = runs.map((run) => new Map(Object.entries(run.sections ?? {})).get(name));
        const mean = (key: 'energy_joules' | 'uncertainty_joules' | 'duration_seconds' | 'count'): number =>
          meanOf(uses.map((use) => use?.[key] ?? 0));
        const too_short = uses.some((use) => use?.too_short);
        return [
          name,
          {
            energy_joules: mean('energy_joules'),
            uncertainty_joules: mean('uncertainty_joules'),
            duration_seconds: mean('duration_seconds'),
            count: mean('count'),
            too_short,
          },
        ];
      }),
    ),
    cpu_seconds: meanIfKnown(runs.map((run) => run.cpu_seconds)),
    instructions: meanIfKnown(runs.map((run) => run.instructions)),
    cycles: meanIfKnown(runs.map((run) => run.cycles)),
    limits: limits.flatMap(([unit, limit, value, margin]) =>
      limit === undefined ? [] : [{ unit, limit, verdict: judge(runs, value, margin, limit) }],
    ),
  };
}

export interface Circumstances {
  readonly command: readonly string[];
  readonly report: Report;
  readonly rates: Pick<Cost, 'currency' | 'pricePerKwh' | 'gramsPerKwh' | 'pue'> | undefined;
  readonly limits: Limits;
  readonly interrupted: boolean;
}

/** The file that `--json` writes. With a sweep the top-level figures are means over all of it. */
export function resultOf(runs: readonly Run[], { command, report, rates, limits, interrupted }: Circumstances) {
  const counted = runs.filter((run) => run.counted);
  const joules = meanOf(counted.map((run) => run.energy_joules));
  const priced = (rate: number | undefined): number | null =>
    rate === undefined ? null : (joules / 3.6e6) * (rates?.pue ?? 1) * rate;
  return {
    format_version: RESULT_FORMAT_VERSION,
    energy_joules: joules,
    uncertainty_joules: uncertaintyOf(counted),
    duration_seconds: meanOf(counted.map((run) => run.duration_seconds)),
    estimated: counted.some((run) => run.estimated),
    command,
    time: new Date().toISOString(),
    interrupted,
    cost: rates
      ? { currency: rates.currency, amount: priced(rates.pricePerKwh), carbon_grams: priced(rates.gramsPerKwh) }
      : null,
    machine: {
      hostname: report.hostname ?? hostname(),
      ...SYSTEM,
      kernel: release(),
      cpu: cpus()[0]?.model ?? 'unknown',
      cpus: cpus().length,
      powerexp: VERSION,
    },
    meters: {
      basis: report.host.basis,
      coverage: report.host.coverage,
      sensors: report.sensors
        .filter(({ counted_as }) => counted_as)
        .map(({ reader, device, domain, counted_as }) => ({ reader, device, domain, counted_as })),
    },
    variants: [...byVariant(runs).values()].map((group) => summarise(group, limits)),
    runs,
  };
}

export type Result = ReturnType<typeof resultOf>;
export type Variant = Result['variants'][number];
