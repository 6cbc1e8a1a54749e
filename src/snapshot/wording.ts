/** Words for people, shared by the log, the terminal and the page. */

interface Described {
  readonly basis: readonly string[];
  readonly coverage: 'wall' | 'system' | 'components';
  readonly estimated: boolean;
  readonly complete: boolean;
}

export const COMPONENT_NAMES: Record<string, string> = {
  cpu: 'CPU',
  gpu: 'GPU',
  ane: 'Neural Engine',
  dram: 'Memory',
  other: 'Rest of machine',
};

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

const MODEL_NAMES: Record<string, string> = { estimate: 'a per-vCPU model', model: 'a power model' };

export function describeBasis({ basis }: Described): string {
  return basis.map((reader) => MODEL_NAMES[reader] ?? reader).join(' + ');
}

export function describeTotal(host: Described, components: readonly { readonly component: string }[]): string {
  if (host.basis.length === 0) return 'no reading';
  return `${host.estimated ? 'estimated' : 'measured'} by ${describeBasis(host)}: ${describeCoverage(host, components)}${host.complete ? '' : '; a part is missing'}`;
}
