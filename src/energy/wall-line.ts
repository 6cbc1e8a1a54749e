/** Wall power as a line in the components' power: what the rest of the machine draws, and the supply's losses. */
export interface WallLine {
  readonly baseWatts: number;
  readonly factor: number;
}

/** What the line adds to the components. */
export function beyondComponents({ baseWatts, factor }: WallLine, joules: number, seconds: number): number {
  return Math.max(0, baseWatts * seconds + (factor - 1) * joules);
}
