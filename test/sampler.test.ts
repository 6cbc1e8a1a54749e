import { expect, test } from 'vitest';
import { absent, present, ReadError } from '../src/readers/reader.js';
import { part } from '../src/readers/reading.js';
import { FakeClock, simulate } from './support/simulation.js';

const sensor = { device: 'gpu', domain: 'board', role: part('gpu', 'gpu:0') };
const watts = (value) => [{ kind: 'power', sensor, watts: value }];
const never = () => new Promise(() => undefined);

test('retries back off with jitter up to 30 s, are logged once, and start over after a healthy run', async () => {
  const clock = new FakeClock();
  const attempts = [];
  let works = false;
  const read = () => {
    if (works) return watts(5);
    attempts.push(clock.time);
    throw new ReadError('io', 'it broke', 'mend it');
  };
  const { log } = simulate({ hwmon: () => present({ read }) }, {}, clock);
  await clock.advance(300);
  const pauses = attempts.slice(1).map((time, index) => time - attempts[index]);
  expect(pauses.slice(0, 6).every((pause, index) => pause > 0.375 * 2 ** index && pause <= 0.5 * 2 ** index)).toBe(
    true,
  );
  expect(pauses.slice(6).every((pause) => pause > 22 && pause <= 30)).toBe(true);
  expect(new Set(pauses).size).toBe(pauses.length);

  works = true;
  await clock.advance(60);
  expect(log.lines).toEqual(['hwmon: it broke. Fix: mend it', 'hwmon: working again']);
  [works, attempts.length] = [false, 0];
  await clock.advance(10);
  expect(attempts[1] - attempts[0]).toBeLessThanOrEqual(0.5);
});

test('a read that never returns is not started twice; its gauge goes and its counter stays', async () => {
  let polls = 0;
  const { clock, host, status, monitor } = simulate({
    hwmon: () => present({ poll: () => (++polls > 3 ? never() : Promise.resolve(watts(10))) }),
  });
  await clock.advance(14);
  const { joules } = host();
  await clock.advance(3600);
  expect([polls, joules > 0]).toEqual([4, true]);
  expect(host()).toMatchObject({ watts: undefined, joules, complete: false });
  expect(status('hwmon')).toMatchObject({ state: 'failing', errors: { timeout: 1 } });
  expect(monitor.sampler.isAlive()).toBe(true);
});

test('a quiet stream is ended and started again, and no energy is invented for the gap', async () => {
  const emitters = [];
  const stream = (emit, signal) =>
    new Promise((resolve) => (emitters.push(emit), signal.addEventListener('abort', resolve)));
  const { clock, host, status } = simulate({ 'nvidia-smi': () => present({ stream }) });
  for (const pause of [1, 5, 22, 5]) {
    await clock.advance(pause);
    emitters.at(-1)(watts(10));
  }
  expect([emitters.length, status('nvidia-smi').restarts, host().joules]).toEqual([2, 1, 100]);
});

test('hardware that appears later is found within a minute', async () => {
  let isThere = false;
  const { clock, host } = simulate({ hwmon: () => (isThere ? present({ read: () => watts(5) }) : absent('none')) });
  await clock.advance(100);
  isThere = true;
  await clock.advance(65);
  expect(host().watts).toBe(5);
});

test('scrapes read at most twice a second, and a viewer raises the rate to 1 Hz while it is there', async () => {
  let reads = 0;
  const { clock, monitor } = simulate({ hwmon: () => present({ read: () => (reads++, watts(5)) }) });
  const readsIn = async (seconds, each = () => undefined) => {
    reads = 0;
    for (let step = 0; step < seconds * 8; step++) await clock.advance(0.125).then(each);
    return reads;
  };
  await readsIn(11);
  expect(await readsIn(20)).toBe(4);
  expect(await readsIn(20, () => monitor.freshSnapshot())).toBe(40);
  const leave = monitor.sampler.addViewer();
  await readsIn(1);
  expect(await readsIn(20)).toBe(20);
  leave();
  await readsIn(1);
  expect(await readsIn(20)).toBe(4);
});

test('a long interval does not let a counter wrap unseen', async () => {
  let reads = 0;
  const { clock } = simulate(
    { rapl: () => present({ longestPeriodSeconds: 20, read: () => (reads++, []) }) },
    { interval: '1h' },
  );
  await clock.advance(200);
  expect(reads).toBeGreaterThanOrEqual(10);
});

test('a sampler whose timer has stopped is not alive', async () => {
  const { clock, monitor } = simulate({});
  await clock.advance(5);
  clock.time += 60;
  expect(monitor.sampler.isAlive()).toBe(false);
});

test.for([
  [false, 0],
  [true, 20],
])('regular scrapes take the place of ticks, unless an output needs an even pace (%s)', async ([keepsPace, ticks]) => {
  const reads = [];
  const read = (everything) => (reads.push(everything), watts(1));
  const { monitor, clock } = simulate({ rapl: () => present({ read }) });
  if (keepsPace) monitor.subscribeEvenly(() => undefined);
  await clock.advance(13);
  reads.length = 0;
  for (let scrape = 0; scrape < 20; scrape++) await clock.advance((monitor.freshSnapshot(), 5));
  expect(reads.filter((everything) => !everything)).toHaveLength(ticks);
});

test.for([
  ['unwatched', {}, 0, 20],
  ['scraped every 15 s', {}, 15, 20],
  ['at a long interval', { interval: '15s' }, 0, 20],
  ['with an output', { isEven: true }, 15, 80],
])(
  'counters are read only as often as needed, and keep their gauge: %s',
  async ([, { isEven, ...settings }, scrape, expected]) => {
    const clock = new FakeClock();
    const reads = { counter: 0, gauge: 0 };
    const cpu = { device: 'cpu', domain: 'd', role: part('cpu', 'cpu:0') };
    const read = () => (reads.counter++, [{ kind: 'counter', sensor: cpu, microjoules: 20e6 * clock.time }]);
    const { monitor, host } = simulate(
      {
        rapl: () => present({ read, missesNothing: true, longestPeriodSeconds: 20 }),
        hwmon: () => present({ read: () => (reads.gauge++, watts(5)) }),
      },
      settings,
      clock,
    );
    if (isEven) monitor.subscribeEvenly(() => undefined);
    await clock.advance(13.5);
    monitor.freshSnapshot();
    Object.assign(reads, { counter: 0, gauge: 0 });
    for (let second = 1; second <= 300; second++) {
      await clock.advance(1);
      if (second % scrape === 0) monitor.freshSnapshot();
      expect(host().watts).toBeCloseTo(25);
    }
    expect(Math.abs(reads.counter - expected)).toBeLessThanOrEqual(1);
    expect(reads.gauge).toBeGreaterThanOrEqual(settings.interval ? 19 : 59);
  },
);
