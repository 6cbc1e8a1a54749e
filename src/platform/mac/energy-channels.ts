export type ChipPart = 'cpu' | 'gpu' | 'ane' | 'dram';

/** Whole names: most of IOReport's other channels repeat these by core or cluster. */
const NAMES: Record<ChipPart, RegExp> = {
  cpu: /^(DIE_\d+_)?CPU Energy$/,
  gpu: /^GPU( Energy|\d+(_\d+)?)$/,
  ane: /^ANE(\d+(_\d+)?)?$/,
  dram: /^DRAM(\d+(_\d+)?)?$/,
};

/** They differ within one sample. */
export const JOULES_PER_UNIT = new Map([
  ['mJ', 1e-3],
  ['uJ', 1e-6],
  ['nJ', 1e-9],
]);

export function partOfChannel(name: string): ChipPart | undefined {
  return (Object.keys(NAMES) as ChipPart[]).find((part) => NAMES[part].test(name));
}

/** Of the channels of one group, those whose sum is the part's energy. */
export function channelsOf<Channel extends { name: string }>(part: ChipPart, channels: readonly Channel[]): Channel[] {
  const own = channels.filter(({ name }) => partOfChannel(name) === part);
  const totals = own.filter(({ name }) => name === `${part.toUpperCase()} Energy`);
  return totals.length > 0 ? totals : own;
}
