import type { Settings } from '../config/schema.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Stage } from './monitor.js';
import { openRates } from './rates/sources.js';
import type { Charge, Cost } from './snapshot.js';

export const JOULES_PER_KWH = 3.6e6;
/** Unix time is too large for a float to hold every fraction of the sampler's time. */
const ROUNDING_SECONDS = 1e-3;

export interface CostStage extends Stage {
  /** Energy without a time is priced at the present rates. */
  take(span: { readonly joules: number; readonly from?: number; readonly to?: number }): Partial<Charge>;
  extend(): { readonly cost: Cost };
}

/** Counts money and carbon. Energy is priced at the rates of its own seconds, so a later rate never changes the past. */
export async function createCostStage(settings: Settings, clock: Clock, log: Log): Promise<CostStage> {
  const { price, carbon, pue } = await openRates(settings, clock, log);
  const { currency } = settings;
  const sources = [price, carbon, pue].filter((source) => source !== undefined);
  const totals = { spent: 0, earned: 0, grams: 0, joulesWithoutPrice: 0, joulesWithoutCarbon: 0 };
  const offset = (): number => clock.unix() - clock.now();
  return {
    read: () => sources.forEach((source) => source.refresh?.()),
    close: () => sources.forEach((source) => source.close?.()),
    nextChange(from, to) {
      const shift = offset();
      const next = Math.min(
        ...sources.map((each) => each.nextChange?.(from + shift + ROUNDING_SECONDS, to + shift) ?? Infinity),
      );
      return next < to + shift - ROUNDING_SECONDS ? next - shift : to;
    },
    take({ joules, from = clock.now(), to = from }) {
      const time = (from + to) / 2 + offset();
      const [pricePerKwh, gramsPerKwh] = [price?.at(time), carbon?.at(time)];
      const perJoule = (pue.at(time) ?? 1) / JOULES_PER_KWH;
      totals.spent += joules * perJoule * Math.max(0, pricePerKwh ?? 0);
      totals.earned += joules * perJoule * Math.max(0, -(pricePerKwh ?? 0));
      totals.grams += joules * perJoule * (gramsPerKwh ?? 0);
      if (pricePerKwh === undefined) totals.joulesWithoutPrice += joules;
      if (gramsPerKwh === undefined) totals.joulesWithoutCarbon += joules;
      return {
        price: pricePerKwh === undefined ? undefined : { currency, perJoule: pricePerKwh * perJoule },
        gramsPerJoule: gramsPerKwh === undefined ? undefined : gramsPerKwh * perJoule,
      };
    },
    extend() {
      const now = clock.unix();
      const ageOf = (readAt: number | undefined): number | undefined =>
        readAt === undefined ? undefined : Math.max(0, now - readAt);
      return {
        cost: {
          ...totals,
          currency,
          pricePerKwh: price?.at(now),
          gramsPerKwh: carbon?.at(now),
          pue: pue.at(now) ?? 1,
          money: price && totals.spent - totals.earned,
          grams: carbon && totals.grams,
          priceAgeSeconds: ageOf(price?.readAt),
          carbonAgeSeconds: ageOf(carbon?.readAt),
        },
      };
    },
  };
}
