/** Package power over TDP is `idle + span * utilisation ** exponent`: it leaps as work wakes the package, then flattens. */
export interface TdpCurve {
  readonly idle: number;
  readonly span: number;
  readonly exponent: number;
}

/** Fitted to seven measured servers; see docs/accuracy.md. */
export const TDP_CURVE: TdpCurve = { idle: 0.12, span: 0.78, exponent: 0.6 };

export function shareOfTdp(busyShare: number, { idle, span, exponent }: TdpCurve = TDP_CURVE): number {
  return idle + span * busyShare ** exponent;
}
