/** Words for people, shared by the log, the terminal and the page. */

interface Described {
  readonly basis: readonly string[];
  readonly coverage: 'wall' | 'system' | 'components';
  readonly estimated: boolean;
  readonly complete: boolean;
  /** By its name in the JSON, or in the snapshot. */
  readonly wall_line?: object | null;
  readonly wallLine?: object;
}

export const COMPONENT_NAMES: Record<string, string> = {
  cpu: 'CPU',
  gpu: 'GPU',
  ane: 'Neural Engine',
  dram: 'Memory',
  other: 'Rest of machine',
};

/** With no part measured by itself, `other` is all there is. */
export const nameOfComponent = (component: string, all: readonly unknown[]): string | undefined =>
  component === 'other' && all.length === 1 ? 'Whole machine' : COMPONENT_NAMES[component];

/** An application's busiest processes with their parents, as in `pid 4100 (bash) 70%, 4230 (code) 30%`. */
export function describeProcesses(
  processes: readonly { readonly pid: number; readonly parent?: string; readonly share: number }[] = [],
): string {
  const each = processes.map(({ pid, parent, share }) =>
    [pid, parent && `(${parent})`, processes.length > 1 && `${Math.round(100 * share)}%`].filter(Boolean).join(' '),
  );
  return each.length > 0 ? `pid ${each.join(', ')}` : '';
}

export function describeCoverage(
  { coverage }: Described,
  components: readonly { readonly component: string }[],
): string {
  if (coverage === 'wall') return 'the whole machine at its power input';
  if (coverage === 'system') return 'the whole system, without power-supply losses';
  return `${components
    .filter(({ component }) => component !== 'other')
    .map(({ component }) => COMPONENT_NAMES[component])
    .join(' + ')} only, not the whole machine`;
}

const MODEL_NAMES: Record<string, string> = { estimate: 'a model of the CPU', model: 'a power model' };

export function describeBasis({ basis, wall_line, wallLine }: Described): string {
  return [
    ...basis.map((reader) => MODEL_NAMES[reader] ?? reader),
    ...((wall_line ?? wallLine) ? ['a wall model'] : []),
  ].join(' + ');
}

export function describeSource(host: Described): string {
  return `${host.estimated ? 'estimated' : 'measured'} by ${describeBasis(host)}`;
}

export function describeTotal(host: Described, components: readonly { readonly component: string }[]): string {
  if (host.basis.length === 0) return 'no reading';
  return `${describeSource(host)}: ${describeCoverage(host, components)}${host.complete ? '' : '; a part is missing'}`;
}

const VERDICT_WORDS: Record<string, string> = { spare: 'duplicate', set_aside: 'not plausible' };

/** A sensor's place in the total, in a word or two. */
export function describeStanding({
  counted_as,
  verdict,
}: {
  readonly counted_as: string | null;
  readonly verdict: string;
}): string {
  return counted_as ?? VERDICT_WORDS[verdict] ?? verdict.replace('_', ' ');
}

const BASELINE_WORDS: Record<string, string> = {
  given: 'as given',
  model: "the model's own",
  measured: 'measured at rest',
  inferred: 'inferred, because the machine has not been idle yet',
};

interface Explained {
  readonly idle_baseline_watts?: number | null;
  readonly idle_baseline_source?: string | null;
  readonly missing?: readonly { readonly name: string; readonly why: string }[];
  readonly model?: { readonly description: string; readonly typical_error: number | null } | null;
  readonly wall_line?: { readonly base_watts: number; readonly factor: number } | null;
}

/** What the total lacks, and what stands in for a measurement. An older exporter's reading has none of this. */
export function notesOnTotal(host: Explained): string[] {
  const { missing = [], model, wall_line: line, idle_baseline_watts: idle, idle_baseline_source: source } = host;
  const error = model?.typical_error ? `; typically off by ${Math.round(100 * model.typical_error)}%` : '';
  return [
    ...missing.map(({ name, why }) => `Missing: ${name} ${why}.`),
    ...(model ? [`Model: ${model.description}${error}.`] : []),
    ...(source ? [`Idle baseline: ${idle?.toFixed(1)} W, ${BASELINE_WORDS[source]}.`] : []),
    ...(line ? [`Wall model: ${line.base_watts.toFixed(1)} W + ${line.factor.toFixed(2)} x the components.`] : []),
  ];
}

/** Why there is no host total, with the first fix that is known. */
export function explainNoReading({
  readers,
  sensors,
}: {
  readonly sensors: readonly { reader: string; device: string; verdict?: string; why?: string | null }[];
  readonly readers: readonly { name: string; state: string; message?: string | null; fix?: string | null }[];
}): string {
  const reader = readers.find(({ state }) => state === 'blocked' || state === 'failing');
  const doubted = sensors.find(({ verdict }) => verdict === 'set_aside');
  if (!reader && doubted)
    return `no power reading: ${doubted.reader} ${doubted.device} ${doubted.why}; see "powerexp doctor"`;
  if (!reader) return 'nothing measures this machine\'s power; "powerexp doctor" shows why';
  return `no power reading: ${reader.name}: ${reader.message}${reader.fix ? `. Fix: ${reader.fix}` : ''}`;
}
