import { Registry, type PrometheusContentType } from 'prom-client';
import type { Snapshot } from '../../monitor/snapshot.js';
import { getOrCreate } from '../../system/values.js';
import { collect, type CollectOptions } from './collect.js';
import { Instruments } from './instruments.js';

export const CONTENT_TYPES = {
  text: Registry.PROMETHEUS_CONTENT_TYPE,
  openmetrics: Registry.OPENMETRICS_CONTENT_TYPE,
} as const;
export type Format = keyof typeof CONTENT_TYPES;

/** Turns snapshots into Prometheus text. Each format has its own registry, since OpenMetrics renames its counters. */
export class Exposition {
  private readonly formats = new Map<Format, { registry: Registry; instruments: Instruments }>();

  constructor(
    private readonly hostname: string | undefined,
    private readonly options: CollectOptions,
  ) {}

  render(snapshot: Snapshot, format: Format): Promise<string> {
    const { registry, instruments } = getOrCreate(this.formats, format, () => {
      const created = new Registry();
      created.setContentType(CONTENT_TYPES[format] as PrometheusContentType);
      return { registry: created, instruments: new Instruments(created, this.hostname) };
    });
    instruments.update(collect(snapshot, this.options));
    return registry.metrics();
  }
}
