import { UsageError } from '../../system/errors.js';
import { printable } from '../../system/text.js';

const KILOWATT_HOURS: Record<string, number> = { wh: 0.001, kwh: 1, mwh: 1000 };
const DOLLARS = ['USD', 'CAD', 'AUD', 'NZD', 'SGD'];
const CROWNS = ['SEK', 'NOK', 'DKK'];

/** The words for money that are no currency code: how many make one unit, and the currencies that they can mean. */
const MONEY: readonly (readonly [RegExp, number, readonly string[]])[] = [
  [/^(€|euros?)$/i, 1, ['EUR']],
  [/^£$/, 1, ['GBP']],
  [/^\$$/, 1, DOLLARS],
  [/^kr\.?$/i, 1, CROWNS],
  [/^(p|pence|GBp)$/, 100, ['GBP']],
  [/^(öre|øre|ore)$/i, 100, CROWNS],
  [/^(c|ct|cts|cents?|¢)$/i, 100, ['EUR', ...DOLLARS]],
  [/^(snt|(€|eur|euro)[- ]?(c|ct|cents?))$/i, 100, ['EUR']],
];
const GRAMS: Record<string, number> = { g: 1, kg: 1000, t: 1e6, lb: 453.592, lbs: 453.592 };

/** The factor that turns a value in this unit into the user's currency, or grams, for a kWh. Throws for any other unit. */
export function factorOf(unit: string, gives: 'price' | 'carbon', currency: string): number {
  const [top = '', bottom = '', ...rest] = unit.split('/').map((part) => part.trim());
  const size =
    rest.length === 0 && Object.hasOwn(KILOWATT_HOURS, bottom.toLowerCase())
      ? KILOWATT_HOURS[bottom.toLowerCase()]
      : undefined;
  const unknown = new UsageError(
    `its unit "${printable(unit.slice(0, 40))}" is not known; expected one such as ${gives === 'price' ? `${currency}/kWh or ${currency}/MWh` : 'gCO2eq/kWh'}`,
  );
  if (!size) throw unknown;
  if (gives === 'carbon') {
    const grams = GRAMS[/^(g|kg|t|lbs?) ?(?:co[2₂][- ]?(?:eq?\.?)?)?$/i.exec(top)?.[1]?.toLowerCase() ?? ''];
    if (!grams) throw unknown;
    return grams / size;
  }
  const [, parts = 1, currencies = /^[a-z]{3}$/i.test(top) ? [top.toUpperCase()] : []] =
    MONEY.find(([words]) => words.test(top)) ?? [];
  if (currencies.length === 0) throw unknown;
  if (!currencies.includes(currency))
    throw new UsageError(
      `its prices are in ${currencies.join(' or ')}, and --currency is ${currency}; give --currency ${currencies[0]}`,
    );
  return 1 / parts / size;
}
