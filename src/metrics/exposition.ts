import type { Metric, OpenMetricsContentType } from 'prom-client';
import Registry from 'prom-client/lib/registry.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { getOrCreate } from '../system/values.js';
import { FAMILIES, type Family } from './catalog.js';
import { collect, type Rows } from './collect.js';

export const CONTENT_TYPES = {
  text: Registry.PROMETHEUS_CONTENT_TYPE,
  openmetrics: Registry.OPENMETRICS_CONTENT_TYPE,
} as const;
export type Format = keyof typeof CONTENT_TYPES;

/** An exposition with holes for the values. */
interface Template {
  readonly rows: Rows;
  /** The text before each hole, and after the last. */
  readonly pieces: readonly string[];
  /** The row that fills each hole. */
  readonly order: readonly number[];
}

function hasSameSeries(a: Rows, b: Rows): boolean {
  if (a.families.length !== b.families.length) return false;
  for (let row = 0; row < a.families.length; row++) {
    const [left, right] = [a.labels[row] ?? [], b.labels[row] ?? []];
    if (a.families[row] !== b.families[row]) return false;
    if (left === right) continue;
    for (let index = 0; index < left.length; index++) if (left[index] !== right[index]) return false;
  }
  return true;
}

/**
 * Turns snapshots into Prometheus text. prom-client renders names and labels whenever the set of series changes;
 * between changes only the numbers are filled in, which is most of what makes a scrape cheap.
 */
export class Exposition {
  private readonly templates = new Map<Format, Template>();

  constructor(
    private readonly hostname: string | undefined,
    private readonly withCompat: boolean,
  ) {}

  async render(snapshot: Snapshot, format: Format): Promise<string> {
    const rows = collect(snapshot, this.withCompat);
    let template = this.templates.get(format);
    if (!template || !hasSameSeries(template.rows, rows))
      this.templates.set(format, (template = await this.templateOf(rows, format)));
    const { pieces, order } = template;
    let text = pieces[0] ?? '';
    for (let hole = 0; hole < order.length; hole++) text += `${rows.values[order[hole] ?? 0]}${pieces[hole + 1]}`;
    return text;
  }

  private async templateOf(rows: Rows, format: Format): Promise<Template> {
    // By label values: a repeated series would make Prometheus refuse the whole scrape.
    const members = new Map<Family, Map<string, number>>();
    rows.families.forEach((family, row) =>
      getOrCreate(members, family, () => new Map()).set(rows.labels[row]?.join('\0') ?? '', row),
    );
    const registry = new Registry<OpenMetricsContentType>();
    registry.setContentType(CONTENT_TYPES[format] as OpenMetricsContentType);
    if (this.hostname !== undefined) registry.setDefaultLabels({ hostname: this.hostname });
    const order: number[] = [];
    for (const family of FAMILIES.filter((candidate) => members.has(candidate))) {
      const own = [...(members.get(family)?.values() ?? [])];
      const values = own.map((row) => ({
        value: 0,
        labels: Object.fromEntries(family.labels.map((name, index) => [name, rows.labels[row]?.[index]])),
      }));
      const type = family.type === 'untyped' && format === 'openmetrics' ? 'unknown' : family.type;
      const metric = { name: family.name, help: family.help, type, values, get: (): object => metric };
      registry.registerMetric(metric as unknown as Metric);
      order.push(...own);
    }
    return { rows, order, pieces: (await registry.metrics()).split(/(?<= )0(?=\n)/) };
  }
}
