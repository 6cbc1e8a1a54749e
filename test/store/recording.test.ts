import {
  copyFileSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { present } from '../../src/readers/reader.js';
import { meter, power } from '../../src/readers/reading.js';
import { Calendar } from '../../src/store/calendar.js';
import { Database, openToRead } from '../../src/store/database.js';
import { PendingRows } from '../../src/store/pending-rows.js';
import { reportOn } from '../../src/store/query.js';
import { sum } from '../../src/system/values.js';
import { scratch } from '../support/files.js';
import { expectWithin, near } from '../support/in-process.js';
import { counterOf, CPU, gaugeOf, mix, simulateServices, steps } from '../support/machine.js';
import { testWith } from '../support/needs.js';
import { FakeClock, simulateDaemon } from '../support/simulation.js';

const test = testWith('sqlite');
const ask = (store, by, more = {}) =>
  reportOn(openToRead(store), { by, since: 0, until: 1.7e9 + 86_400, calendar: new Calendar('UTC'), ...more });
const newStore = () => join(scratch(), 'history.db');

test('each joule is written once, however many writes there are', async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const { close } = await simulateDaemon({ rapl: counterOf(clock, CPU, steps(100)) }, { store }, clock);
  await clock.advance(600);
  await close();
  for (const by of ['hour', 'component', 'workload'])
    expect(ask(store, by).total).toMatchObject({ energy_joules: near(60_000), observed_seconds: near(600) });
});

test('the first rows are written after 5 s, the next once a minute, and at once after a step of the clock', async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const probes = { rapl: counterOf(clock, CPU, steps(1)) };
  const { monitor, log } = await simulateDaemon(probes, { store, interval: '1s' }, clock);
  monitor.sampler.addViewer();
  const storedAt = async (time) => (await clock.advance(time - clock.time), ask(store, 'day').total.energy_joules);
  const stored = [];
  for (const time of [4.5, 5.5, 64.5, 65.5]) stored.push(await storedAt(time));
  clock.wallOffset -= 120;
  expect([...stored, await storedAt(66.5)]).toEqual([null, near(5), near(5), near(65), near(66)]);
  expect(log.lines).toEqual([expect.stringContaining('the clock was set back by 2 min')]);
});

test('a workload whose counter starts again is stored whole', async () => {
  const store = newStore();
  const loads = { web: steps(1, [50, 0], [200, 1], [230, 0]), db: steps(0, [50, 1], [150, 0]) };
  const { clock, close, joules } = await simulateServices(
    loads,
    (time) => ({ rapl: counterOf(time, CPU, mix(20, [loads.web, 10], [loads.db, 10])) }),
    { store, 'cpu-idle-baseline': 20, 'workloads.max': 1, 'workloads.retention': '10s' },
  );
  await clock.advance(240);
  expect(joules('web.service')).toBeCloseTo(300);
  await close();
  expect(ask(store, 'workload').rows.find(({ name }) => name === 'web.service').energy_joules).toBeCloseTo(800);
});

test('a long gap is not observed, and holds no energy', async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const { close } = await simulateDaemon({ hwmon: gaugeOf(clock, CPU, steps(100)) }, { store }, clock);
  await clock.advance(100);
  for (const timer of clock.timers) timer.at += 7200;
  clock.hasSlept = true;
  await clock.advance(7300);
  await close();
  const { rows, total } = ask(store, 'hour');
  expect(rows[1]).toMatchObject({ energy_joules: null, observed_seconds: 0 });
  expectWithin(total.observed_seconds, 200, 0.05);
  expectWithin(total.energy_joules, 20_000, 0.05);
});

test('costs in two currencies are not added', async () => {
  const store = newStore();
  for (const [index, currency] of ['GBP', 'EUR'].entries()) {
    const clock = new FakeClock();
    clock.wallOffset += 3600 * index;
    const settings = { store, currency, 'price-per-kwh': 36 * (index + 1) };
    const { close } = await simulateDaemon({ rapl: counterOf(clock, CPU, steps(100)) }, settings, clock);
    await clock.advance(100);
    await close();
  }
  expect(ask(store, 'day')).toMatchObject({
    currency: 'EUR',
    total: { energy_joules: near(20_000), cost: near(0.2) },
    warnings: [expect.stringContaining('GBP')],
  });
});

const DAY = 86_400;
const storedJoules = (store, by = 'component', more = {}) =>
  ask(store, by, { until: 4e9, ...more }).total.energy_joules;

/** A machine of 100 W with a store, whose clock starts `wrongBy` seconds off. */
async function recording(store = newStore(), wrongBy = 0, more = {}) {
  const clock = new FakeClock();
  clock.wallOffset += wrongBy;
  const running = await simulateDaemon({ rapl: counterOf(clock, CPU, steps(100)) }, { store, ...more }, clock);
  return {
    ...running,
    path: store,
    isUp: () => running.monitor.sample().isStoreUp,
    flush: () => (running.monitor.sampler.refresh(0), running.store.write()),
  };
}

for (const [what, change, kept, message] of [
  ['deleted', (store) => rmSync(store), 0, 'was deleted'],
  ['deleted with its folder', (store) => rmSync(dirname(store), { recursive: true }), 0, 'was deleted'],
  ['replaced by a backup', (store, backup) => renameSync(backup, store), 10_000, 'was replaced'],
  ['overwritten by a backup', (store, backup) => copyFileSync(backup, store), 10_000, 'was replaced'],
])
  test(`a store that is ${what} is noticed, and history goes on`, async () => {
    const { clock, close, log, path, flush } = await recording();
    const backup = `${scratch()}/backup`;
    await clock.advance(100).then(flush);
    copyFileSync(path, backup);
    await clock.advance(20_000).then(flush);
    change(path, backup);
    await clock.advance(200);
    await close();
    expect([storedJoules(path), log.lines]).toEqual([near(kept + 20_000), [expect.stringContaining(message)]]);
    expect(openToRead(path).all('PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
  });

test('a run that another powerexp stores is no replacement, and a foreign file in its place is left alone', async () => {
  const { clock, log, path, flush, isUp } = await recording();
  await clock.advance(100).then(flush);
  new Database(path, 0).exec("INSERT INTO series VALUES (NULL, 'a', 'b', ''); PRAGMA wal_checkpoint(TRUNCATE)");
  await clock.advance(100).then(flush);
  expect([log.lines, isUp()]).toEqual([[], true]);
  writeFileSync(`${path}.new`, 'my notes');
  renameSync(`${path}.new`, path);
  await clock.advance(200);
  expect([readFileSync(path, 'utf8'), isUp(), log.lines.at(-1)]).toEqual([
    'my notes',
    false,
    expect.stringContaining('not a powerexp store'),
  ]);
  rmSync(path);
  await clock.advance(100).then(flush);
  expect([storedJoules(path), isUp(), log.lines.at(-1)]).toEqual([
    near(30_000),
    true,
    expect.stringContaining('working again'),
  ]);
});

const zeroed = (store, start, end) => writeFileSync(store, readFileSync(store).fill(0, start, end));
for (const [what, damage] of [
  ['cut in half', (store) => truncateSync(store, statSync(store).size / 2)],
  ['cut inside its header', (store) => truncateSync(store, 40)],
  ['without its first page', (store) => zeroed(store, 0, 4096)],
  [
    "without a table's root page",
    (store) => {
      const [{ rootpage }] = openToRead(store).all("SELECT rootpage FROM sqlite_schema WHERE name = 'workload_usage'");
      zeroed(store, 4096 * (rootpage - 1), 4096 * rootpage);
    },
  ],
])
  test(`a store that is ${what} is moved aside untouched, and a new one is begun`, async () => {
    const [first, store] = [await recording(), newStore()];
    await first.clock.advance(100).then(first.close);
    for (const suffix of ['', '-lock']) copyFileSync(first.path + suffix, store + suffix);
    damage(store);
    const bytes = readFileSync(store);
    const { clock, close, log } = await recording(store);
    await clock.advance(100).then(close);
    const aside = readdirSync(dirname(store)).find((name) => /damaged-\d+$/.test(name));
    expect(readFileSync(join(dirname(store), aside)).equals(bytes)).toBe(true);
    expect([storedJoules(store), log.lines]).toEqual([
      near(10_000),
      [expect.stringMatching(/damaged .* moved to .*damaged-/)],
    ]);
  });

test('a store that cannot be made stops nothing, and what is lost at the stop is said', async () => {
  const blocker = newStore();
  writeFileSync(blocker, '');
  const { clock, close, log, isUp, host } = await recording(`${blocker}/history.db`);
  await clock.advance(300);
  expect([isUp(), host().watts]).toEqual([false, near(100)]);
  await close();
  expect(log.lines).toEqual([
    expect.stringContaining('history waits in memory'),
    expect.stringContaining('8.33 Wh of history could not be written, and is lost'),
  ]);
});

test('in a long outage the waiting rows are merged, and no energy is lost', async () => {
  const { clock, log, path, flush, store } = await recording(newStore(), 0, { interval: '1m' });
  const other = new Database(path, 0);
  other.exec('BEGIN IMMEDIATE');
  const workloads = new Map(Array.from({ length: 190 }, (_, index) => [`app/${index}`, 10]));
  for (let minute = 0; minute < 60; minute++) {
    await clock.advance(60);
    store.take({
      span: { from: clock.time - 60, to: clock.time, joules: 1900, component: 'gpu', timing: {} },
      workloads,
    });
  }
  other.exec('ROLLBACK');
  flush();
  expect([storedJoules(path, 'day'), sum(ask(path, 'workload').rows.map((row) => row.energy_joules))]).toEqual([
    near(474_000),
    near(474_000),
  ]);
  expect(log.lines).toEqual([
    expect.stringContaining('locked'),
    expect.stringContaining('by hour and not by minute; no energy was lost'),
    expect.stringContaining('working again'),
  ]);
});

test("waiting rows give up minutes, then hours, then names, and the host's hours last", () => {
  const rows = new PendingRows(new Calendar('UTC'));
  const amounts = { observedSeconds: 1, joules: 2, estimatedJoules: 1, joulesWithoutCarbon: 1, cost: 3, grams: null };
  const add = (scope, minute, name) =>
    rows.add({ scope, tier: 0, start: 60 * minute, seconds: 60, kind: scope, name, currency: '', ...amounts });
  const shape = (scope) => {
    const own = rows.values().filter((row) => row.scope === scope);
    return [rows.loss, Math.max(...own.map(({ tier }) => tier)), sum(own.map(({ joules }) => joules))];
  };
  for (let minute = 0; minute <= 10_000; minute++) add('host', minute, 'host');
  expect([shape('host'), rows.values()[0]]).toMatchObject([
    ['minutes', 1, 20_002],
    { seconds: 3600, observedSeconds: 60, estimatedJoules: 60, joulesWithoutCarbon: 60, cost: 180, grams: null },
  ]);
  for (let index = 0; index < 10_000; index++) add('workload', 60 * (index % 100), String(Math.floor(index / 100)));
  expect([shape('host'), shape('workload')]).toEqual([
    ['hours', 1, 20_002],
    ['hours', 2, 20_000],
  ]);
  for (let index = 0; index < 10_000; index++) add('workload', 0, `new ${index}`);
  expect([shape('host'), shape('workload'), rows.size < 5000]).toEqual([
    ['names', 1, 20_002],
    ['names', 2, 40_000],
    true,
  ]);
  expect(['0', 'overflow'].map((wanted) => rows.values().some(({ name }) => name === wanted))).toEqual([true, true]);
  rows.clear();
  expect([rows.size, rows.loss]).toEqual([0, undefined]);
});

/** The stored energy by hour, as `[hours since the true start, kJ]`. */
const hoursOf = (store) =>
  openToRead(store)
    .all(
      'SELECT round((start - 1.7e9) / 3600) AS hour, round(sum(energy_joules) / 1000) AS kj FROM host_usage GROUP BY 1 ORDER BY 1',
    )
    .map(({ hour, kj }) => [hour + 0, kj]);

for (const [what, wrongBy, events, expected] of [
  ['starts in 1970', -1.7e9, [1.7e9], [[0, 60]]],
  ["starts at yesterday's time", -DAY, [DAY], [[0, 60]]],
  ['starts a year ahead', 365 * DAY, [-365 * DAY], [[0, 60]]],
  ['is a year ahead for a while', 0, [365 * DAY, -365 * DAY], [[0, 90]]],
  ['is set, and is then a year ahead for a while', -DAY, [DAY, 365 * DAY, -365 * DAY], [[0, 120]]],
  ['is a year behind for a while', 0, [-365 * DAY, 365 * DAY], [[0, 90]]],
  [
    'is set, and then jumps as in a paused guest',
    -DAY,
    [DAY, 7200],
    [
      [0, 60],
      [2, 30],
    ],
  ],
  [
    'jumps in a suspend',
    0,
    ['sleep'],
    [
      [0, 30],
      [2, 29],
    ],
  ],
])
  test(`with a clock that ${what}, energy is filed under its true date`, async () => {
    const { clock, close, path, log, flush } = await recording(newStore(), wrongBy, {
      'price-per-kwh': 36,
      'carbon-intensity': 36,
    });
    for (const event of events) {
      await clock.advance(300).then(flush);
      clock.wallOffset += event === 'sleep' ? 7200 : event;
      clock.hasSlept = event === 'sleep';
    }
    await clock.advance(300).then(close);
    expect(
      hoursOf(path).map(([hour, kj]) => [hour, Math.abs(kj - expected.find(([each]) => each === hour)?.[1]) <= 1]),
    ).toEqual(expected.map(([hour]) => [hour, true]));
    const { total } = ask(path, 'workload', { until: 4e9 });
    expect([total.cost, total.carbon_grams, total.observed_seconds]).toEqual(
      [1e5, 1e5, 100].map((divisor) => near(total.energy_joules / divisor, 3)),
    );
    expect(log.lines.filter((line) => line.includes('the clock was set'))).toHaveLength(
      events.filter((event) => event !== 'sleep').length,
    );
  });

test('a suspend is no step of the clock on a laptop either, whose ticks read only the battery', async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const sensor = { device: 'BAT0', domain: 'battery', role: meter('battery', 'system') };
  const files = { hasAnswered: true, ask: (done) => done(), close: () => undefined };
  const battery = () => present({ slowChips: [{ files, givesPower: true, parse: () => power(sensor, 10) }] });
  const { close, log } = await simulateDaemon({ battery }, { store }, clock);
  // Each suspend ends at another tick of the three between two full readings.
  for (let suspend = 0; suspend < 3; suspend++) {
    await clock.advance(305);
    clock.wallOffset += 7200;
    clock.hasSlept = true;
  }
  await clock.advance(305).then(close);
  expect([hoursOf(store).map(([hour]) => hour), log.lines]).toEqual([[0, 2, 4, 6], []]);
});

test('rows that were rolled up under a wrong date are taken back too, but not after a week', async () => {
  for (const [days, leftAtOldDate] of [
    [0.25, 0],
    [8, 1],
  ]) {
    const clock = new FakeClock();
    const store = newStore();
    clock.wallOffset -= 30 * DAY;
    const probes = { rapl: counterOf(clock, CPU, steps(1)) };
    const { close } = await simulateDaemon(probes, { store, interval: '1h' }, clock);
    await clock.advance(days * DAY + 1);
    clock.wallOffset += 30 * DAY;
    await clock.advance(3600).then(close);
    const early = storedJoules(store, 'day', { until: 1.7e9 - DAY });
    expect([Math.round((early ?? 0) / (days * DAY)), storedJoules(store)]).toEqual([
      leftAtOldDate,
      near(days * DAY + 3601, 2),
    ]);
  }
});

test('a clock far ahead ages no rows, at the start or later, until it has kept its time for a day', async () => {
  for (const [atStart, later] of [
    [365 * DAY, 0],
    [200, 365 * DAY],
  ]) {
    const first = await recording();
    await first.clock.advance(100).then(first.close);
    const { clock, flush } = await recording(first.path, atStart, { interval: '1h' });
    const oldestTier = () =>
      openToRead(first.path).all('SELECT tier FROM workload_usage ORDER BY start LIMIT 1')[0].tier;
    await clock.advance(10);
    clock.wallOffset += later;
    await clock.advance(DAY - 100).then(flush);
    expect(oldestTier()).toBe(0);
    await clock.advance(7200).then(flush);
    expect(oldestTier()).toBe(2);
  }
});

test('where the clock is never set, history waits, and at the stop goes after what is there', async () => {
  const first = await recording();
  await first.clock.advance(100).then(first.close);
  const { clock, close, isUp, log } = await recording(first.path, -1.7e9);
  await clock.advance(300);
  expect([isUp(), log.lines]).toEqual([false, [expect.stringContaining('the clock has not been set')]]);
  await close();
  expect([hoursOf(first.path), log.lines.slice(1)]).toEqual([[[0, 40]], [expect.stringContaining('never set')]]);
});

test("time in which powerexp was stopped is observed, where a counter covers it, and a model's energy is marked", async () => {
  const [store, clock] = [newStore(), new FakeClock()];
  const { close } = await simulateDaemon(
    { model: counterOf(clock, { ...CPU, estimated: true }, steps(100)) },
    { store, interval: '1s' },
    clock,
  );
  await clock.advance(10);
  for (const timer of clock.timers) timer.at += 8;
  await clock.advance(20).then(close);
  expect(ask(store, 'day').total).toMatchObject({
    energy_joules: near(3000),
    observed_seconds: near(30),
    estimated: true,
  });
});
