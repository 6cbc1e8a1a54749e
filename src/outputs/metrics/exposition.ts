import { Registry, type PrometheusContentType } from 'prom-client';
import type { Snapshot } from '../../monitor/snapshot.js';
import { getOrCreate } from '../../system/values.js';
import { collect, type CollectOptions } from './collect.js';
import { FAMILIES, type Family } from './catalog.js';
import { Instrument } from './instruments.js';

export const CONTENT_TYPES = {
  text: Registry.PROMETHEUS_CONTENT_TYPE,
  openmetrics: Registry.OPENMETRICS_CONTENT_TYPE,
} as const;
export type Format = keyof typeof CONTENT_TYPES;

interface Rendering {
  readonly registry: Registry;
  /** Each family's text is kept until one of its values changes, since most do not change between scrapes. */
  readonly families: Map<Family, { readonly name: string; readonly instrument: Instrument; text?: Promise<string> }>;
}

/** Turns snapshots into Prometheus text. Each format has its own registry, since OpenMetrics renames its counters. */
export class Exposition {
  private readonly renderings = new Map<Format, Rendering>();

  constructor(
    private readonly hostname: string | undefined,
    private readonly options: CollectOptions,
  ) {}

  /** A family without a series is left out. */
  async render(snapshot: Snapshot, format: Format): Promise<string> {
    const { registry, families } = getOrCreate(this.renderings, format, (): Rendering => {
      const created = new Registry();
      created.setContentType(CONTENT_TYPES[format] as PrometheusContentType);
      return { registry: created, families: new Map() };
    });
    const collected = collect(snapshot, this.options);
    const texts: Promise<string>[] = [];
    for (const family of FAMILIES) {
      const rows = collected.get(family);
      if (!rows) continue;
      const entry = families.get(family) ?? this.register(family, format);
      if (entry.instrument.update(rows) || !entry.text) entry.text = registry.getSingleMetricAsString(entry.name);
      texts.push(entry.text);
    }
    const all = await Promise.all(texts);
    return format === 'openmetrics' ? `${all.join('\n')}\n# EOF\n` : `${all.join('\n\n')}\n`;
  }

  private register(family: Family, format: Format): { name: string; instrument: Instrument; text?: Promise<string> } {
    const { registry, families } = this.renderings.get(format) as Rendering;
    const name =
      format === 'openmetrics' && family.type === 'counter' ? family.name.replace(/_total$/, '') : family.name;
    const common: Record<string, string> = this.hostname === undefined ? {} : { hostname: this.hostname };
    const entry = { name, instrument: new Instrument(family, common, undefined, name) };
    registry.registerMetric(entry.instrument.metric);
    families.set(family, entry);
    return entry;
  }
}
