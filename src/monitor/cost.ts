import { RATE_RANGES } from '../config/general.js';
import type { Settings } from '../config/schema.js';
import { describeError, UsageError } from '../system/errors.js';
import { ProblemLog, type Log } from '../system/log.js';
import { ambiguityOf, parseTyped } from '../system/text.js';
import { readLiveFile } from '../system/user-files.js';
import type { Stage } from './monitor.js';
import type { Charge, Extras } from './snapshot.js';

type RateKey = keyof typeof RATE_RANGES;

const JOULES_PER_KWH = 3.6e6;
const RATE_FILE_LIMIT = 4096;

async function readRateFile(path: string, key: RateKey): Promise<number> {
  const text = (await readLiveFile(path, RATE_FILE_LIMIT)).text.trim();
  const [least, most] = RATE_RANGES[key];
  const value = parseTyped(text);
  if (value === undefined || value < least || value > most)
    throw new Error(
      ambiguityOf(text) ?? `expected one number from ${least} to ${most}, found ${JSON.stringify(text.slice(0, 40))}`,
    );
  return value;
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

export interface CostStage extends Stage {
  take(span: { readonly joules: number }): Partial<Charge>;
  extend(): Extras;
}

/** Counts money and carbon. Energy is priced as it is counted, so a later rate never changes the past. */
export async function createCostStage(settings: Settings, log: Log): Promise<CostStage> {
  const rates: Partial<Record<RateKey, number>> = {};
  const files: { key: RateKey; path: string; problems: ProblemLog; reading: boolean }[] = [];
  for (const key of Object.keys(RATE_RANGES) as RateKey[]) {
    const rate = settings[key];
    if (!rate || 'value' in rate) {
      rates[key] = rate?.value;
      continue;
    }
    files.push({ key, path: rate.file, problems: new ProblemLog(log, `--${key}`), reading: false });
    rates[key] = await readRateFile(rate.file, key).catch((error: unknown) => {
      throw new UsageError(`--${key} is not a number, and as the file ${rate.file}: ${describeError(error)}`);
    });
  }
  const yearly = settings.country === undefined ? undefined : await intensityOf(settings.country);
  rates['carbon-intensity'] ??= yearly;
  let [spent, earned] = [0, 0];
  let grams = 0;
  return {
    read() {
      for (const file of files.filter(({ reading }) => !reading)) {
        file.reading = true;
        void readRateFile(file.path, file.key)
          .then((value) => {
            rates[file.key] = value;
            file.problems.cleared();
          })
          .catch((error: unknown) =>
            file.problems.failed(`${file.path}: ${describeError(error)}; the last good rate stays in force`),
          )
          .finally(() => (file.reading = false));
      }
    },
    take({ joules }) {
      const { 'price-per-kwh': pricePerKwh, 'carbon-intensity': gramsPerKwh, pue = 1 } = rates;
      const kilowattHours = (joules / JOULES_PER_KWH) * pue;
      spent += kilowattHours * Math.max(0, pricePerKwh ?? 0);
      earned += kilowattHours * Math.max(0, -(pricePerKwh ?? 0));
      grams += kilowattHours * (gramsPerKwh ?? 0);
      const { currency } = settings;
      return {
        price: pricePerKwh === undefined ? undefined : { currency, perJoule: (pricePerKwh * pue) / JOULES_PER_KWH },
        gramsPerJoule: gramsPerKwh === undefined ? undefined : (gramsPerKwh * pue) / JOULES_PER_KWH,
      };
    },
    extend() {
      const { 'price-per-kwh': pricePerKwh, 'carbon-intensity': gramsPerKwh, pue = 1 } = rates;
      return {
        cost: {
          currency: settings.currency,
          pricePerKwh,
          gramsPerKwh,
          pue,
          money: pricePerKwh === undefined ? undefined : spent - earned,
          spent,
          earned,
          grams: gramsPerKwh === undefined ? undefined : grams,
        },
      };
    },
  };
}
