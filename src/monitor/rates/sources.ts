import { RATE_RANGES } from '../../config/general.js';
import type { Settings } from '../../config/schema.js';
import type { Clock } from '../../system/clock.js';
import { UsageError } from '../../system/errors.js';
import type { Log } from '../../system/log.js';
import { fileRate } from './file.js';
import { fixedRate, type RateSource } from './rate.js';
import { withTariff } from './tariff.js';

export interface Rates {
  /** Undefined where the user set none. */
  readonly price: RateSource | undefined;
  readonly carbon: RateSource | undefined;
  readonly pue: RateSource;
}

async function intensityOf(country: string): Promise<number> {
  const table: Record<string, number> = (await import('./grid-intensity.json')).default.grams_per_kwh;
  const code = country.trim().toUpperCase().replace(/^UK$/, 'GB');
  const grams = Object.entries(table).find(([codes]) => codes.split(' ').includes(code))?.[1];
  if (grams === undefined)
    throw new UsageError(
      `--country: there is no figure for "${country}"; give an ISO code such as FR or FRA, or --carbon-intensity`,
    );
  return grams;
}

async function sourceOf(
  key: keyof typeof RATE_RANGES,
  settings: Settings,
  clock: Clock,
  log: Log,
): Promise<RateSource | undefined> {
  const [rate, flag, range] = [settings[key], `--${key}`, RATE_RANGES[key]];
  if (!rate || 'value' in rate) return rate && fixedRate(rate.value);
  if ('file' in rate) return fileRate(flag, rate.file, range, clock, log);
  if (key === 'pue') throw new UsageError('--pue takes a number or a file, not a URL');
  const gives = key === 'price-per-kwh' ? 'price' : 'carbon';
  const { currency, 'price.fee': fee, 'price.tax-percent': tax } = settings;
  const adjust = (value: number): number => (gives === 'price' ? (value + fee) * (1 + tax / 100) : value);
  const { SupplierRate } = await import('./supplier.js');
  const source = new SupplierRate(
    { flag, url: rate.url, gives, range, currency, tokenFile: settings[`${gives}.token-file`], adjust },
    clock,
    log,
  );
  await source.start();
  return source;
}

/** Nothing is fetched unless the user gave a URL. */
export async function openRates(settings: Settings, clock: Clock, log: Log): Promise<Rates> {
  const { tariff, country, 'price-per-kwh': given } = settings;
  if ((settings['price.fee'] || settings['price.tax-percent']) && !(given && 'url' in given))
    throw new UsageError(
      '--price.fee and --price.tax-percent are for a price from a URL; include them in a price that you give yourself',
    );
  const yearly = country === undefined ? undefined : fixedRate(await intensityOf(country));
  const pue = (await sourceOf('pue', settings, clock, log)) ?? fixedRate(1);
  const price = await sourceOf('price-per-kwh', settings, clock, log);
  const carbon = await sourceOf('carbon-intensity', settings, clock, log).catch((error: unknown) => {
    price?.close?.();
    throw error;
  });
  return {
    price: tariff.length > 0 ? withTariff(tariff, price ?? fixedRate(undefined)) : price,
    carbon: carbon ?? yearly,
    pue,
  };
}
