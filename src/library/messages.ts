import type * as Api from './api.js';

/** What the caller's thread and the sampling thread say to each other. Times are `process.uptime()`, which both share. */

export type Request =
  /** Answered once the counters have been read. */
  | { readonly kind: 'prepare'; readonly id: number }
  | { readonly kind: 'start'; readonly id: number; readonly at: number }
  /** Answered with the result. */
  | { readonly kind: 'end'; readonly id: number; readonly at: number }
  | { readonly kind: 'cancel'; readonly id: number }
  | { readonly kind: 'close' };

export type Result = Omit<Api.Measurement<unknown>, 'value'>;

export interface Reply {
  readonly id: number;
  readonly result?: Result;
  readonly error?: string;
}
