import { expect, test } from 'vitest';
import { part } from '../../src/readers/reading.js';
import { near, seededRandom } from '../support/in-process.js';
import { BMC, counterOf, CPU, gaugeOf, mix, PLUG, steps } from '../support/machine.js';
import { FakeClock, simulate } from '../support/simulation.js';

const GPU = part('gpu', 'gpu:0');
const RUNS = Number(process.env.RUNS ?? 200);

/** A load from 0 to 1 that rests before and after the work, and is steady, stepped or bursty during it. */
function workOf(random, start, seconds) {
  const pace = [Infinity, seconds / 3, 0.3, 0.04][Math.floor(4 * random())];
  const changes = [];
  for (let time = start; time < start + seconds; time += pace * (0.2 + 1.6 * random()))
    changes.push([time, changes.length % 2 ? random() : 0.3 + 0.7 * random()]);
  return steps(0, ...changes, [start + seconds, 0]);
}

/** Measures random work as `measure` does, on the sensors that `sensorsOf` makes. It returns the probes and the true watts. */
async function measured(random, seconds, sensorsOf) {
  const [clock, start] = [new FakeClock(), 4 + random()];
  const { probes, truth } = sensorsOf(clock, workOf(random, start, seconds), random);
  const { monitor } = simulate(probes, { interval: '100ms' }, clock);
  const mark = async (time) => (
    await clock.advance(time - clock.time),
    monitor.sampler.refresh(0, false),
    monitor.mark()
  );
  const marks = [await mark(start), await mark(start + seconds)];
  for (let wait = 0; wait < 60 && monitor.useBetween(...marks).awaited.length > 0; wait++) await clock.advance(0.05);
  return { ...monitor.useBetween(...marks), truth: truth.between(start, start + seconds) };
}

const SENSORS = {
  'a sampled GPU': (clock, load, random) => {
    const truth = mix(40, [load, 80 + 200 * random()]);
    return { truth, probes: { hwmon: gaugeOf(clock, GPU, truth, { average: 0.1 * random() }) } };
  },
  'a late plug': (clock, load, random) => {
    const truth = mix(80, [load, 200 * random()]);
    return { truth, probes: { plug: gaugeOf(clock, PLUG, truth, { period: 1, lag: 0.8 * random(), average: 0.2 }) } };
  },
  'a counter under a plug': (clock, load, random) => {
    const cpu = mix(20, [load, 200 * random()]);
    const truth = mix(60, [cpu, 1.1]);
    const plug = gaugeOf(clock, PLUG, truth, { period: 1, lag: 0.8 * random() });
    return { truth, probes: { rapl: counterOf(clock, CPU, cpu), plug } };
  },
  'a meter that averages': (clock, load, random) => {
    const truth = mix(150, [load, 300 * random()]);
    const timing = { average: 0.2 + 3 * random(), lag: 0.5 * random(), declares: true };
    return { truth, probes: { hwmon: gaugeOf(clock, BMC, truth, timing) } };
  },
};

test.each(Object.keys(SENSORS))('on %s the truth lies within the uncertainty 19 times in 20', async (name) => {
  const random = seededRandom(Number(process.env.SEED ?? 9101));
  const uses = [];
  for (let run = 0; run < RUNS; run++) uses.push(await measured(random, 0.2 * 75 ** random(), SENSORS[name]));
  const held = uses.filter(({ joules, uncertaintyJoules, truth }) => Math.abs(joules - truth) <= uncertaintyJoules);
  expect(held.length / RUNS).toBeGreaterThanOrEqual(0.95);
  // An uncertainty that is always huge would hold too, and say nothing.
  const long = uses
    .filter(({ seconds }) => seconds > 8)
    .map(({ uncertaintyJoules, truth }) => uncertaintyJoules / truth);
  expect(long.toSorted((a, b) => a - b)[long.length >> 1]).toBeLessThan(0.25);
});

test('on a counter that moves each millisecond, a run of one second is certain within 3%', async () => {
  const random = seededRandom(3);
  const rapl = (clock, load) => {
    const truth = mix(20, [load, 150]);
    const inSteps = { between: (from, to) => truth.between(from, Math.floor(1000 * to) / 1000) };
    return { truth, probes: { rapl: counterOf(clock, CPU, inSteps) } };
  };
  for (let run = 0; run < 50; run++) {
    const { joules, uncertaintyJoules, truth, complete } = await measured(random, 1, rapl);
    expect([Math.abs(joules - truth) <= uncertaintyJoules, uncertaintyJoules < 0.03 * truth, complete]).toEqual([
      true,
      true,
      true,
    ]);
  }
});

async function between(probesOf, start, end, wait = 1, settings = { interval: '100ms' }) {
  const clock = new FakeClock();
  const { monitor } = simulate(probesOf(clock), settings, clock);
  const mark = async (time) => (
    await clock.advance(time - clock.time),
    monitor.sampler.refresh(0, false),
    monitor.mark()
  );
  const marks = [await mark(start), await mark(end)];
  await clock.advance(wait);
  return monitor.useBetween(...marks);
}

test('a GPU that wakes late is not extended back to the start', async () => {
  const use = await between(
    (clock) => ({
      rapl: counterOf(clock, CPU, steps(20)),
      hwmon: gaugeOf(clock, GPU, steps(100), { asleep: [0, 10.05] }),
    }),
    2,
    13,
  );
  expect(use).toMatchObject({ components: { cpu: near(220), gpu: near(295) }, complete: true, awaited: [] });
});

test('an outage inside the work makes it incomplete, unless a counter or a meter covers it', async () => {
  const outage = { outage: [4, 9] };
  const completeness = [];
  for (const probesOf of [
    (clock) => ({ hwmon: gaugeOf(clock, CPU, steps(50), outage) }),
    (clock) => ({ rapl: counterOf(clock, CPU, steps(50), outage) }),
    (clock) => ({ hwmon: gaugeOf(clock, CPU, steps(50), outage), plug: gaugeOf(clock, PLUG, steps(80)) }),
    (clock) => ({ rapl: counterOf(clock, CPU, steps(50)), plug: gaugeOf(clock, PLUG, steps(80), outage) }),
    (clock) => ({ rapl: counterOf(clock, CPU, steps(50)), hwmon: gaugeOf(clock, GPU, steps(80), { asleep: [4, 9] }) }),
  ])
    completeness.push((await between(probesOf, 2, 30)).complete);
  expect(completeness).toEqual([false, true, true, false, true]);
  expect(await between((clock) => ({ hwmon: gaugeOf(clock, CPU, steps(50), outage) }), 30, 40)).toMatchObject({
    complete: true,
  });
});

test('a model that counted for a part of the work makes it an estimate', async () => {
  const battery = { ...BMC, trust: 'battery' };
  const probesOf = (clock) => ({
    battery: gaugeOf(clock, battery, steps(12), { asleep: [10, 20] }),
    model: gaugeOf(clock, { ...CPU, estimated: true }, steps(7)),
  });
  expect(await between(probesOf, 2, 30)).toMatchObject({ estimated: true, complete: true });
  expect(await between(probesOf, 22, 30)).toMatchObject({ estimated: false, joules: near(96) });
});

test('a mark works long after its spans are gone', async () => {
  const watts = steps(50, [100, 200], [5000, 80]);
  const probesOf = (clock) => ({ rapl: counterOf(clock, CPU, watts), hwmon: gaugeOf(clock, GPU, steps(30)) });
  const use = await between(probesOf, 52.5, 7200, 6, {});
  expect(use).toMatchObject({ joules: near(watts.between(52.5, 7200) + 30 * (7200 - 52.5)), complete: true });
  expect(use.uncertaintyJoules).toBeLessThan(100);
});

test("a meter's declared window is the resolution, however often it is asked", async () => {
  const probesOf = (clock) => ({ hwmon: gaugeOf(clock, BMC, steps(200), { average: 6, declares: true }) });
  const use = await between(probesOf, 2, 4, 0);
  expect(use).toMatchObject({ joules: near(400), sampling: { other: { resolution: 6 } }, awaited: ['other'] });
  expect(use.uncertaintyJoules).toBeGreaterThan(400);
});

test('memory stays bounded while a meter is 20 minutes late', async () => {
  const clock = new FakeClock();
  const late = gaugeOf(clock, { ...PLUG, delaySeconds: 1200 }, steps(300), { period: 10 });
  const probes = { rapl: counterOf(clock, CPU, steps(100)), kwollect: late, hwmon: gaugeOf(clock, BMC, steps(300)) };
  const { monitor, joules } = simulate(probes, { interval: '500ms' }, clock);
  await clock.advance(3000);
  const { hardware, meters, machine, other } = monitor.accounts.state;
  const lists = [
    hardware[0].history,
    ...meters.map(({ pending }) => pending),
    machine.history,
    machine.waiting,
    other.history,
  ];
  expect(Math.max(...lists.map(({ length }) => length))).toBeLessThan(700);
  expect(joules('other') / 200).toBeCloseTo(3000, -1.5);
});

test('work that ends just after a stall or an outage is not complete', async () => {
  const clock = new FakeClock();
  const { monitor } = simulate({ hwmon: gaugeOf(clock, CPU, steps(100)) }, {}, clock);
  await clock.advance(6);
  const start = monitor.mark();
  for (const timer of clock.timers) timer.at += 60;
  await clock.advance(65.5);
  expect([monitor.host().complete, monitor.useBetween(start, monitor.mark()).complete]).toEqual([true, false]);
});

test('a part that first reports during the work counts once', async () => {
  const probesOf = (clock) => ({
    plug: gaugeOf(clock, PLUG, steps(500)),
    hwmon: gaugeOf(clock, GPU, steps(300), { outage: [0, 15] }),
  });
  expect(await between(probesOf, 2, 40)).toMatchObject({ joules: near(19_000), complete: true });
});

test('a sleeping GPU is waited for, since it may have woken before the end', async () => {
  const probesOf = (clock) => ({
    rapl: counterOf(clock, CPU, steps(20)),
    hwmon: gaugeOf(clock, GPU, steps(200), { asleep: [0, 28.6] }),
  });
  expect(await between(probesOf, 2, 30, 0, {})).toMatchObject({ awaited: ['gpu'] });
  const use = await between(probesOf, 2, 30, 7, {});
  expect([use.awaited.length === 0, Math.abs(use.joules - 840) <= use.uncertaintyJoules]).toEqual([true, true]);
});

test("a battery on mains does not hide a plug's outage, nor a sleep the outage before it", async () => {
  const laptop = (clock) => ({
    rapl: counterOf(clock, CPU, steps(20)),
    plug: gaugeOf(clock, PLUG, steps(60), { outage: [5, 10] }),
    battery: gaugeOf(clock, { ...BMC, trust: 'battery' }, steps(9), { asleep: [0, 999] }),
  });
  const tired = (clock) => ({
    rapl: counterOf(clock, CPU, steps(20)),
    hwmon: gaugeOf(clock, GPU, steps(60), { outage: [5, 10], asleep: [10, 30] }),
  });
  expect([(await between(laptop, 2, 40)).complete, (await between(tired, 2, 40)).complete]).toEqual([false, false]);
});

test('a mark before the first span of a wall line holds', async () => {
  const clock = new FakeClock();
  const wallLine = { baseWatts: 100, factor: 1.5 };
  const { monitor } = simulate({ hwmon: gaugeOf(clock, CPU, steps(100)) }, {}, clock, { wallLine });
  await clock.advance(0.5);
  const start = monitor.mark();
  await clock.advance(4000);
  expect(monitor.useBetween(start, monitor.mark()).joules).toBeCloseTo(250 * 4000);
});
