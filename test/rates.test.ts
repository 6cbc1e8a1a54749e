import { createServer } from 'node:http';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { SupplierRate } from '../src/monitor/rates/supplier.js';
import { fixedRate } from '../src/monitor/rates/rate.js';
import { meanRate, withTariff } from '../src/monitor/rates/tariff.js';
import { factorOf } from '../src/monitor/rates/units.js';
import { saved } from './support/files.js';
import { steadyHost } from './support/hardware.js';
import { memoryLog, near, settingsOf } from './support/in-process.js';
import { counterOf, CPU, gaugeOf, PLUG, steps } from './support/machine.js';
import { daemon, flags, powerexp } from './support/powerexp.js';
import { FakeClock, simulateDaemon } from './support/simulation.js';

afterEach(() => vi.unstubAllEnvs());

const at = (iso) => Date.parse(iso) / 1000;
const iso = (time) => new Date(1000 * time).toISOString();
const NIGHT = { from: '23:30', to: '05:30', price: 0.07 };
const tariffOf = (...tariff) => withTariff(settingsOf({ tariff }).tariff, fixedRate(0.3));

test('the first period that matches wins, by local time, and a night belongs to the day on which it begins', () => {
  vi.stubEnv('TZ', 'Europe/London');
  const tariff = tariffOf(
    { ...NIGHT, days: 'Fri' },
    { from: '16:00', to: '19:00', days: 'mon-fri', months: 'nov-mar', price: 0.41 },
    { days: ['sat', 'sunday'], price: 0.2 },
  );
  const prices = {
    '2026-12-25T23:29Z': 0.3,
    '2026-12-25T23:30Z': 0.07,
    '2026-12-26T05:29Z': 0.07,
    '2026-12-26T05:30Z': 0.2,
    '2026-12-25T02:00Z': 0.3,
    '2026-12-24T16:00Z': 0.41,
    '2026-12-24T19:00Z': 0.3,
    '2027-03-31T15:00Z': 0.41,
    '2027-04-01T15:00Z': 0.3,
    '2026-12-27T23:59Z': 0.2,
  };
  expect(Object.keys(prices).map((time) => tariff.at(at(time)))).toEqual(Object.values(prices));
});

test.each([
  ['2026-03-28T12:00Z', 5],
  ['2026-10-24T12:00Z', 7],
  ['2026-12-24T12:00Z', 6],
])('the night after %s has %i cheap hours', (noon, hours) => {
  vi.stubEnv('TZ', 'Europe/London');
  expect(meanRate(tariffOf(NIGHT), at(noon), at(noon) + 86_400)).toEqual({
    mean: near((hours * 0.07 + (24 - hours) * 0.3) / 24),
    isSteady: false,
  });
});

test.each([
  [{ ...NIGHT, from: '25:00' }, /\(from\).*a time such as/],
  [{ ...NIGHT, days: 'mo-fr' }, /\(days\).*mon-fri/],
  [{ from: '01:00', to: '02:00' }, /price/],
  [{ ...NIGHT, price: '1,250' }, /thousands/],
])('the period %o is refused', (period, message) => expect(() => tariffOf(period)).toThrow(message));

test('energy is priced by the period in which it was used, however late its meter reports', async () => {
  vi.stubEnv('TZ', 'UTC');
  const clock = new FakeClock();
  clock.wallOffset = at('2026-12-24T23:20:07Z');
  const late = gaugeOf(clock, { ...PLUG, delaySeconds: 120 }, steps(3600), { period: 60 });
  const { monitor } = await simulateDaemon({ plug: late }, { tariff: [NIGHT], interval: '1m' }, clock);
  await clock.advance(1202);
  // The meter has covered 23:18:07 to 23:38:08.
  expect(monitor.sample().cost).toMatchObject({
    money: near(0.488 * 0.07),
    joulesWithoutPrice: near(713 * 3600, 0),
    pricePerKwh: 0.07,
  });
});

const NOON = at('2026-12-24T12:00Z');
const slot = (names, value, from = NOON, seconds = 900) => ({
  [names[0]]: iso(from),
  [names[1]]: iso(from + seconds),
  ...value,
});
const entity = (state, unit_of_measurement, more) => ({
  entity_id: 'sensor.x',
  state,
  attributes: { unit_of_measurement, ...more },
});
const british = (intensity) => ({ from: '2026-12-24T12:00Z', to: '2026-12-24T12:30Z', intensity });

/** A supplier on a fake clock, five minutes after noon. `answerOf` gives each body, or a status. */
async function supplier(answerOf, options = {}) {
  const [clock, log, requests] = [new FakeClock(), memoryLog(), []];
  clock.wallOffset = NOON + 300;
  const request = async (url, { headers }) => {
    requests.push({ at: clock.unix(), url, headers });
    const answer = answerOf(clock.unix(), url);
    return typeof answer === 'number'
      ? { status: answer, headers: answer === 429 ? { 'retry-after': '900' } : {}, text: '' }
      : { status: 200, headers: {}, text: JSON.stringify(answer) };
  };
  const usual = {
    flag: '--rate',
    url: 'http://supplier.test/a?token=SECRET',
    gives: 'price',
    range: [-99, 999],
    currency: 'EUR',
    adjust: (value) => value,
  };
  const rate = new SupplierRate({ ...usual, ...options, request }, clock, log);
  await rate.start();
  return { rate, clock, log, requests };
}

test.each([
  ['a Home Assistant entity', entity('0.2831', 'EUR/kWh'), {}, 0.2831],
  ['one in cents', entity('28.31', 'ct/kWh'), {}, 0.2831],
  [
    'one with its slots',
    entity('9', '€/MWh', { raw_today: [slot(['start', 'end'], { value: -5 })], raw_tomorrow: [] }),
    {},
    -0.005,
  ],
  ['one of carbon', entity('412', 'gCO2eq/kWh'), { gives: 'carbon' }, 412],
  ["evcc's list", [slot(['start', 'end'], { value: 0.31 })], {}, 0.31],
  ["evcc's own answer", { result: { rates: [slot(['start', 'end'], { price: 0.31 })] } }, {}, 0.31],
  [
    'aWATTar',
    {
      data: [{ start_timestamp: 1000 * NOON, end_timestamp: 1000 * (NOON + 3600), marketprice: 92.5, unit: 'Eur/MWh' }],
    },
    {},
    0.0925,
  ],
  ['Energy-Charts', { unix_seconds: [NOON - 900, NOON], price: [null, 80], unit: 'EUR / MWh' }, {}, 0.08],
  [
    'Nord Pool',
    {
      currency: 'SEK',
      multiAreaEntries: [slot(['deliveryStart', 'deliveryEnd'], { entryPerArea: { SE3: 700, SE4: 900 } })],
    },
    { currency: 'SEK', url: 'http://n.test/?deliveryArea=SE4' },
    0.9,
  ],
  [
    'Octopus',
    {
      results: ['DIRECT_DEBIT', 'NON_DIRECT_DEBIT'].map((payment_method, index) => ({
        value_inc_vat: 24.5 + index,
        valid_from: '2026-10-01T00:00:00Z',
        valid_to: null,
        payment_method,
      })),
    },
    { currency: 'GBP' },
    0.245,
  ],
  ['Electricity Maps', { carbonIntensity: 302, datetime: '2026-12-24T11:00:00.000Z' }, { gives: 'carbon' }, 302],
  ['CO2 Signal', { status: 'ok', data: { carbonIntensity: 88 } }, { gives: 'carbon' }, 88],
  ["Great Britain's grid", { data: [british({ forecast: 190, actual: 181 })] }, { gives: 'carbon' }, 181],
  ['one of its regions', { data: { regionid: 12, data: [british({ forecast: 77 })] } }, { gives: 'carbon' }, 77],
])('%s is recognised', async (_, answer, options, value) => {
  const { rate, log } = await supplier(() => answer, options);
  expect([rate.at(NOON + 300), log.lines]).toEqual([near(value), []]);
});

test('a unit that is unknown or of another currency is refused, and so is the wrong kind of service', async () => {
  for (const [answer, message] of [
    [entity('3', 'bananas'), /unit "bananas" is not known/],
    [entity('3', undefined), /unit "none"/],
    [entity('3', 'GBP/kWh'), /in GBP, and --currency is EUR; give --currency GBP/],
    [entity('3', 'p/kWh'), /in GBP/],
    [{ carbonIntensity: 302 }, /carbon intensity, not prices/],
  ])
    await expect(supplier(() => answer)).rejects.toThrow(message);
  expect([
    factorOf('öre/kWh', 'price', 'SEK'),
    factorOf('kgCO₂e/MWh', 'carbon'),
    factorOf('GBp/kWh', 'price', 'GBP'),
  ]).toEqual([0.01, 1, 0.01]);
  expect(() => factorOf('EUR/kWh', 'carbon')).toThrow(/not known/);
});

const dayOf = (start) =>
  Array.from({ length: 96 }, (_, index) =>
    slot(['deliveryStart', 'deliveryEnd'], { entryPerArea: { DE: index } }, start + 900 * index),
  );

test("a day's list is asked for once, for its own date, and the next before it runs out", async () => {
  const url = 'http://n.test/?date=2026-01-31&deliveryArea=DE';
  const { clock, requests, rate } = await supplier(
    (_, asked) => ({ multiAreaEntries: dayOf(at(`${asked.searchParams.get('date')}T00:00+01:00`)) }),
    { url },
  );
  await clock.advance(2 * 86_400);
  expect([...new Set(requests.map((request) => request.url.searchParams.get('date')))]).toEqual([
    '2026-12-24',
    '2026-12-25',
    '2026-12-26',
  ]);
  expect([requests.length <= 6, rate.at(clock.unix()), rate.nextChange(clock.unix(), Infinity) - clock.unix()]).toEqual(
    [true, near(0.052), 600],
  );
});

test('a supplier that is down is asked less and less, its known slots stay, and no token is logged', async () => {
  let status = undefined;
  const { clock, requests, rate, log } = await supplier(
    () => status ?? [slot(['start', 'end'], { value: 0.3 }, NOON, 7200)],
    { tokenFile: saved('SECRET\n') },
  );
  status = 503;
  await clock.advance(4 * 3600);
  const pauses = requests.slice(2).map((request, index) => request.at - requests[index + 1].at);
  expect(pauses.slice(0, 8)).toEqual([30, 60, 120, 240, 480, 960, 1920, 3600]);
  expect([rate.at(NOON + 7199), rate.at(NOON + 7200), rate.readAt]).toEqual([0.3, undefined, NOON + 300]);
  expect([requests[0].headers.authorization, log.lines]).toEqual([
    'Bearer SECRET',
    [expect.stringMatching(/^--rate http:..supplier.test: it answered 503/)],
  ]);
  const limited = await supplier(() => 429);
  await limited.clock.advance(1000);
  expect(limited.requests).toHaveLength(2);
});

test('an entity is asked every five minutes, each value holds from its own time, and one that is unavailable runs out', async () => {
  const stateAt = (time) => (time >= NOON + 1800 ? 'unavailable' : time >= NOON + 900 ? '0.4' : '0.2');
  const { clock, requests, rate } = await supplier((time) => entity(stateAt(time), 'EUR/kWh'));
  await clock.advance(1400);
  expect(requests.map(({ at: time }) => time - NOON)).toEqual([300, 602, 902, 1202, 1502]);
  await clock.advance(3600);
  expect([850, 950, 2400, 2500].map((time) => rate.at(NOON + time))).toEqual([0.2, 0.4, 0.4, undefined]);
});

async function serving(answer) {
  const requests = [];
  const server = createServer(
    (request, response) => (requests.push(request.headers), response.end(JSON.stringify(answer))),
  );
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => server.close());
  return { url: `http://127.0.0.1:${server.address().port}/rate`, requests };
}

test('the exporter adds fee and tax, exports the rates and their age, and goes on without a supplier', async () => {
  const [price, carbon] = [await serving(entity('100', 'EUR/MWh')), await serving({ carbonIntensity: 302 })];
  const rates = {
    'price-per-kwh': price.url,
    'price.fee': 0.15,
    'price.tax-percent': 20,
    'carbon-intensity': carbon.url,
    'carbon.token-file': saved('key\n'),
  };
  const exporter = await daemon({ ...steadyHost(), ...rates, currency: 'EUR' });
  await expect.poll(() => exporter.value('cost_total')).toBeGreaterThan(0);
  const { value } = await exporter.scrape();
  expect([
    value('price_per_kwh', { currency: 'EUR' }),
    value('carbon_intensity_grams_per_kwh'),
    value('rate_age_seconds', { rate: 'price' }) < 60,
  ]).toEqual([near(0.3), 302, true]);
  expect([price.requests.length <= 2, carbon.requests[0]['auth-token']]).toEqual([true, 'key']);
  expect(await powerexp(flags({ ...steadyHost(), ...rates, addr: '127.0.0.1:0' }))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('give --currency EUR'),
  });

  const alone = await daemon({ ...steadyHost(), 'price-per-kwh': (await serving('<html>')).url });
  await expect.poll(() => alone.value('unrated_energy_joules_total', { rate: 'price' })).toBeGreaterThan(0);
  expect([await alone.value('price_per_kwh'), await alone.value('cost_total')]).toEqual([undefined, 0]);
});

test('a fee needs a URL', async () => {
  const clock = new FakeClock();
  await expect(
    simulateDaemon({ rapl: counterOf(clock, CPU, steps(1)) }, { 'price-per-kwh': 0.3, 'price.fee': 0.1 }, clock),
  ).rejects.toThrow(/for a price from a URL/);
});
