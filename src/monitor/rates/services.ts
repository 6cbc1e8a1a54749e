import { parseDecimal } from '../../system/numbers.js';
import { asArray, asNumber, asString, dig, isRecord } from '../../system/values.js';

/** The services that give prices or carbon intensity. To teach powerexp another, add a row; the first that fits counts. */

export interface Slot {
  readonly start: number;
  readonly end: number;
  readonly value: number;
}

export interface Service {
  readonly name: string;
  /** Without it, the unit tells. */
  readonly gives?: 'price' | 'carbon';
  fits(answer: unknown): boolean;
  /** Undefined where the values are in the user's own currency for a kWh, or in grams for a kWh. */
  unit?(answer: unknown): string | undefined;
  /** A slot whose time or value is missing is left out afterwards. */
  slots(answer: unknown, now: number, url: URL): Slot[];
  /** How often its figures change. Without it, they are asked for again when the known slots run out. */
  changesEvery?(answer: unknown): number | undefined;
}

const HOUR = 3600;
const time = (value: unknown): number => Date.parse(asString(value) ?? '') / 1000;
const number = (value: unknown): number => asNumber(value) ?? parseDecimal(asString(value)) ?? NaN;
const has = (value: unknown, key: string): boolean => dig(value, key) !== undefined;
const listAt = (answer: unknown, ...keys: string[]): unknown[] => asArray(dig(answer, ...keys));
const slotsOf = (entries: unknown[], from: string, to: string, valueOf: (entry: unknown) => unknown): Slot[] =>
  entries.map((entry) => ({ start: time(dig(entry, from)), end: time(dig(entry, to)), value: number(valueOf(entry)) }));

const evccRates = (answer: unknown): unknown[] =>
  asArray(dig(answer, 'rates') ?? dig(answer, 'result', 'rates') ?? answer);
const entitySlots = (answer: unknown): unknown[] =>
  ['raw_today', 'raw_tomorrow'].flatMap((key) => listAt(answer, 'attributes', key));
const britishSlots = (answer: unknown): unknown[] =>
  asArray(dig(answer, 'data', 'data') ?? dig(listAt(answer, 'data')[0], 'data') ?? dig(answer, 'data'));

function nordPoolPrice(entry: unknown, url: URL): unknown {
  const prices = dig(entry, 'entryPerArea');
  const areas = isRecord(prices) ? Object.keys(prices) : [];
  const area = areas.length > 1 ? url.searchParams.get('deliveryArea') : areas[0];
  if (areas.length > 1 && !areas.includes(area ?? ''))
    throw new Error('it holds several areas; name one with deliveryArea= in the URL');
  return dig(prices, area ?? '');
}

export const SERVICES: readonly Service[] = [
  {
    name: 'Home Assistant',
    fits: (answer) => has(answer, 'state') && has(answer, 'attributes'),
    unit: (answer) => asString(dig(answer, 'attributes', 'unit_of_measurement')) ?? 'none',
    // The state is the present value. It stays in use through two answers that are missed.
    slots: (answer, now) =>
      entitySlots(answer).length > 0
        ? slotsOf(entitySlots(answer), 'start', 'end', (entry) => dig(entry, 'value'))
        : [
            {
              start: Math.min(now, time(dig(answer, 'last_changed')) || now),
              end: now + 16 * 60,
              value: number(dig(answer, 'state')),
            },
          ],
    changesEvery: (answer) => (entitySlots(answer).length > 0 ? undefined : 5 * 60),
  },
  {
    name: 'evcc',
    fits: (answer) => has(evccRates(answer)[0], 'start'),
    slots: (answer) =>
      slotsOf(evccRates(answer), 'start', 'end', (entry) => dig(entry, 'value') ?? dig(entry, 'price')),
  },
  {
    name: 'aWATTar',
    gives: 'price',
    fits: (answer) => has(listAt(answer, 'data')[0], 'marketprice'),
    unit: (answer) => asString(dig(listAt(answer, 'data')[0], 'unit')) ?? 'EUR/MWh',
    slots: (answer) =>
      listAt(answer, 'data').map((entry) => ({
        start: number(dig(entry, 'start_timestamp')) / 1000,
        end: number(dig(entry, 'end_timestamp')) / 1000,
        value: number(dig(entry, 'marketprice')),
      })),
  },
  {
    name: 'Energy-Charts',
    gives: 'price',
    fits: (answer) => has(answer, 'unix_seconds') && has(answer, 'price'),
    unit: (answer) => asString(dig(answer, 'unit')) ?? 'EUR/MWh',
    slots(answer) {
      const [starts, prices] = [listAt(answer, 'unix_seconds').map(number), listAt(answer, 'price')];
      // Only the starts are given. The last slot is as long as the one before it.
      const lengthOf = (start: number, index: number): number =>
        (starts[index + 1] ?? 2 * start - (starts[index - 1] ?? start - HOUR)) - start;
      return starts.map((start, index) => ({
        start,
        end: start + Math.min(HOUR, lengthOf(start, index)),
        value: number(prices[index]),
      }));
    },
  },
  {
    name: 'Nord Pool',
    gives: 'price',
    fits: (answer) => has(answer, 'multiAreaEntries'),
    unit: (answer) => `${asString(dig(answer, 'currency')) ?? 'EUR'}/MWh`,
    slots: (answer, _, url) =>
      slotsOf(listAt(answer, 'multiAreaEntries'), 'deliveryStart', 'deliveryEnd', (entry) => nordPoolPrice(entry, url)),
  },
  {
    name: 'Octopus',
    gives: 'price',
    fits: (answer) => has(listAt(answer, 'results')[0], 'value_inc_vat'),
    unit: () => 'p/kWh',
    slots(answer) {
      // A time may be listed once for each way of paying, and most customers pay by direct debit.
      const all = listAt(answer, 'results');
      const usual = all.filter((entry) => dig(entry, 'payment_method') !== 'NON_DIRECT_DEBIT');
      const slots = slotsOf(usual.length > 0 ? usual : all, 'valid_from', 'valid_to', (entry) =>
        dig(entry, 'value_inc_vat'),
      );
      return slots.map((slot) => ({ ...slot, end: slot.end || Infinity }));
    },
  },
  {
    name: 'Electricity Maps',
    gives: 'carbon',
    fits: (answer) =>
      has(answer, 'carbonIntensity') ||
      has(dig(answer, 'data'), 'carbonIntensity') ||
      dig(answer, 'status') === 'no-data',
    // The latest figure is often that of the hour before.
    slots(answer, now) {
      const latest = has(answer, 'carbonIntensity') ? answer : dig(answer, 'data');
      const start = Math.min(now, time(dig(latest, 'datetime')) || now);
      return [{ start, end: start + 3 * HOUR, value: number(dig(latest, 'carbonIntensity')) }];
    },
    changesEvery: () => HOUR,
  },
  {
    name: "Great Britain's grid",
    gives: 'carbon',
    fits: (answer) => has(britishSlots(answer)[0], 'intensity'),
    slots: (answer) =>
      slotsOf(
        britishSlots(answer),
        'from',
        'to',
        (entry) => dig(entry, 'intensity', 'actual') ?? dig(entry, 'intensity', 'forecast'),
      ),
    changesEvery: () => HOUR / 2,
  },
];

/** The address to ask for the figures of a moment. `{now}` stands for that moment, and Nord Pool's date follows it. */
export function urlAt(given: string, moment: number): URL {
  const url = new URL(given.replaceAll('{now}', `${new Date(1000 * moment).toISOString().slice(0, 16)}Z`));
  if (url.searchParams.has('deliveryArea'))
    url.searchParams.set('date', new Date(1000 * moment).toLocaleDateString('sv', { timeZone: 'Europe/Oslo' }));
  return url;
}
