/** The shapes of `powerexp report --format json` and of the page's `/report`. */

export const GROUPINGS = ['hour', 'day', 'week', 'month', 'component', 'workload', 'run'] as const;
export type Grouping = (typeof GROUPINGS)[number];

export interface Amounts {
  /** Null for time that was not observed. */
  readonly energy_joules: number | null;
  readonly cost: number | null;
  readonly carbon_grams: number | null;
  /** The energy that `cost` and `carbon_grams` leave out, since no rate was known when it was used. */
  readonly joules_without_price: number;
  readonly joules_without_carbon: number;
  /** Whether any of the energy is a model's. */
  readonly estimated: boolean;
}

export interface ReportRow extends Amounts {
  /** The period, component, workload or run. */
  readonly name: string;
  readonly kind?: string;
  readonly start?: string;
  /** The part of the period that the report spans, and how much of that was observed. */
  readonly seconds?: number;
  readonly observed_seconds?: number;
  readonly id?: number;
  readonly git_commit?: string | null;
  readonly machine?: string;
  readonly duration_seconds?: number;
  /** Why a run's figure cannot be compared. */
  readonly flaw?: string | null;
}

export interface HistoryReport {
  readonly format_version: 1;
  readonly by: Grouping;
  readonly from: string;
  readonly until: string;
  readonly currency: string | null;
  readonly rows: readonly ReportRow[];
  readonly total: Amounts & { readonly seconds?: number; readonly observed_seconds?: number };
  readonly warnings: readonly string[];
}

export const VIEWS = ['day', 'week', 'month', 'year'] as const;
export type View = (typeof VIEWS)[number];

export type PageReport = Record<'periods' | 'workloads' | 'runs', HistoryReport>;

export interface PageQuestion {
  readonly path: string;
  readonly view: View;
  readonly zone: string | undefined;
  readonly until: number;
}
