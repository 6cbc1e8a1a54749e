/** A price, a carbon intensity or a PUE over time. Times are Unix seconds. */
export interface RateSource {
  /** Undefined where no rate is known for that moment. */
  at(time: number): number | undefined;
  /** The first moment after `from` and before `to` at which the rate may change; else `to`. */
  nextChange?(from: number, to: number): number;
  /** When the rate was last read from its file or its supplier. */
  readonly readAt?: number | undefined;
  /** Looks for news, where that is due. */
  refresh?(): void;
  close?(): void;
}

export const fixedRate = (value: number | undefined): RateSource => ({ at: () => value });
