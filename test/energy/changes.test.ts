import { expect, test } from 'vitest';
import { present } from '../../src/readers/reader.js';
import { part, socketPart } from '../../src/readers/reading.js';
import { expectWithin, near, seededRandom } from '../support/in-process.js';
import { alternating, BMC, counterOf, CPU, gaugeOf, mix, PLUG, steps } from '../support/machine.js';
import { FakeClock, simulate } from '../support/simulation.js';

const GPU = { ...part('gpu', 'gpu:0'), place: '0000:03:00.0' };

/** Starts a machine whose probes `probesOf` makes from the clock. */
function machine(probesOf, settings = {}, options = {}) {
  const clock = new FakeClock();
  return simulate(probesOf(clock), settings, clock, options);
}

/** The least and the most that the host gauge shows, looked at each second. */
async function gaugeRange({ clock, host }, seconds) {
  const seen = [];
  for (let second = 0; second < seconds; second++) seen.push((await clock.advance(1), host().watts));
  return [Math.min(...seen), Math.max(...seen)];
}

test("a wall line's base counts once, however many readers the sockets have", async () => {
  const { clock, host } = machine(
    (time) => ({ a: gaugeOf(time, socketPart(0), steps(50)), b: gaugeOf(time, socketPart(1), steps(50)) }),
    {},
    { wallLine: { baseWatts: 200, factor: 1 } },
  );
  await clock.advance(102);
  expect(host()).toMatchObject({ watts: 300, joules: near(300 * 101) });
});

test.each([1, 2])('a wall line covers an outage that a counter makes good, with %i sockets', async (sockets) => {
  const { clock, host } = machine(
    (time) => ({
      a: counterOf(time, socketPart(0), steps(50), { outage: [20, 60] }),
      ...(sockets === 2 && { b: counterOf(time, socketPart(1), steps(50)) }),
      hwmon: gaugeOf(time, GPU, steps(100)),
    }),
    {},
    { wallLine: { baseWatts: 200, factor: 1.2 } },
  );
  await clock.advance(102);
  expect(host().joules).toBeCloseTo((200 + 1.2 * (100 + 50 * sockets)) * 101);
});

test('a second meter takes over every second that a hanging plug missed, and gives way again', async () => {
  const { clock, host } = machine((time) => ({
    plug: gaugeOf(time, PLUG, steps(400), { period: 4, outage: [10, 60], hangs: true }),
    hwmon: gaugeOf(time, BMC, steps(400), { period: 1 }),
  }));
  await clock.advance(40.5);
  expect(host()).toMatchObject({ joules: near(400 * 40), basis: ['hwmon'] });
  await clock.advance(100);
  expect(host().basis).toEqual(['plug']);
  expectWithin(host().joules, 400 * 138.5, 0.015);
});

test.each([
  ['a prompt plug', PLUG, { period: 9 }],
  ['a late plug', PLUG, { period: 4, lag: 2 }],
  ['a BMC with a mean that it does not declare', BMC, { period: 10, average: 60, lag: 5 }],
  ['a meter with a mean that it declares', BMC, { period: 5, average: 60, declares: true }],
])('under %s the gauge stays within what the machine draws', async (_, role, timing) => {
  const cpu = alternating([50, 47], [400, 73]);
  const simulation = machine((time) => ({
    rapl: counterOf(time, CPU, cpu),
    meter: gaugeOf(time, role, mix(100, [cpu, 1]), timing),
  }));
  await simulation.clock.advance(2);
  const [low, high] = await gaugeRange(simulation, 900);
  expect([low >= 150 - 1e-6, high <= 500 + 1e-6], `${low} to ${high} W`).toEqual([true, true]);
});

test('under a declared mean, the rest of the machine is the meter less the components of its own window', async () => {
  const cpu = alternating([50, 47], [400, 73]);
  const { clock, host, joules } = machine((time) => ({
    rapl: counterOf(time, CPU, cpu),
    hwmon: gaugeOf(time, BMC, mix(100, [cpu, 1]), { average: 300, declares: true }),
  }));
  await clock.advance(400.5);
  for (let step = 0; step < 40; step++) {
    const before = joules('other');
    await clock.advance(20);
    expectWithin(joules('other') - before, 2000, 0.05);
    expectWithin(host().watts, 100 + host().components[0].watts, 0.15);
  }
});

test('a late meter is compared with the components of its own time', async () => {
  const cpu = alternating([50, 47], [400, 73]);
  const { clock, joules } = machine(
    (time) => ({
      rapl: counterOf(time, CPU, cpu),
      kwollect: gaugeOf(time, { ...PLUG, delaySeconds: 120 }, mix(100, [cpu, 1]), { lag: 120 }),
    }),
    { interval: '1s' },
  );
  await clock.advance(200.5);
  for (let step = 0; step < 10; step++) {
    const before = joules('other');
    await clock.advance(60);
    expectWithin(joules('other') - before, 6000, 0.06);
  }
});

test('no reading expires when a viewer leaves and the rate falls', async () => {
  const simulation = machine((time) => ({ hwmon: gaugeOf(time, GPU, steps(300)) }), { interval: '10s' });
  const leave = simulation.monitor.sampler.addViewer();
  await simulation.clock.advance(5.5);
  leave();
  expect(await gaugeRange(simulation, 21)).toEqual([300, 300]);
  expect(simulation.joules('gpu')).toBeCloseTo(300 * 26);
});

test.each([true, false])('a meter with a mean over 300 s is believed (declared: %s)', async (declares) => {
  const cpu = alternating([50, 300], [400, 300]);
  const { clock, host, monitor, log } = machine((time) => ({
    rapl: counterOf(time, CPU, cpu),
    hwmon: gaugeOf(time, BMC, mix(50, [cpu, 1]), { average: 300, declares }),
  }));
  await clock.advance(12_300);
  expect(log.lines).toEqual([]);
  expectWithin(host().joules, monitor.sample().sensors.find(({ reader }) => reader === 'hwmon').joules, 0.02);
});

test('the gauge is right from the start, and after a sampled part returns', async () => {
  const simulation = machine(
    (time) => ({
      hwmon: gaugeOf(time, CPU, steps(76), { period: 2, outage: [20, 40] }),
      plug: gaugeOf(time, PLUG, steps(155), { period: 1 }),
    }),
    { interval: '2s' },
  );
  expect(await gaugeRange(simulation, 80)).toEqual([155, 155]);
});

test('a counter that returns under a meter does not count its outage a second time', async () => {
  const { clock, host } = machine((time) => ({
    rapl: counterOf(time, CPU, steps(200), { outage: [100, 400] }),
    redfish: gaugeOf(time, BMC, steps(300)),
  }));
  await clock.advance(412);
  expect(host().joules).toBeCloseTo(300 * 411);
});

test('a counter may wrap during a first jump from 60 to 450 W', async () => {
  const watts = steps(60, [51, 450]);
  const { clock, joules } = machine((time) => ({ rapl: counterOf(time, CPU, watts, { startJoules: 262_143 - 4000 }) }));
  await clock.advance(101);
  expect(joules('cpu')).toBeCloseTo(watts.between(0, 101));
});

test('a GPU that was unplugged is not missed, and one that failed in its slot is', async () => {
  const inventory = { sockets: 1, gpus: [], unplugged: new Set(), isChosen: false };
  const { clock, host } = machine(
    (time) => ({ rapl: counterOf(time, CPU, steps(50)), hwmon: gaugeOf(time, GPU, steps(100), { outage: [20, 999] }) }),
    {},
    { inventory: () => inventory },
  );
  await clock.advance(60);
  expect(host()).toMatchObject({ complete: false, missing: [{ kind: 'gpu' }] });
  inventory.unplugged.add(GPU.place);
  await clock.advance(5);
  expect(host()).toMatchObject({ complete: true, watts: near(50) });
});

test('scrapes, viewers and other looks change no total', async () => {
  const cpu = alternating([50, 17], [400, 23]);
  const totals = [];
  for (const look of [
    () => undefined,
    (monitor) => monitor.sample(),
    (monitor, random) => random() < 0.3 && monitor.freshSnapshot(),
    (monitor, random) => random() < 0.1 && monitor.sampler.clock.after(7, monitor.sampler.addViewer()),
  ]) {
    const random = seededRandom(3);
    const { clock, monitor, joules } = machine((time) => ({
      rapl: counterOf(time, CPU, cpu),
      psys: counterOf(time, { ...BMC, trust: 'psys' }, mix(100, [cpu, 1])),
    }));
    for (let second = 0; second < 400; second++) await clock.advance(1).then(() => look(monitor, random));
    monitor.sampler.refresh(0);
    totals.push([joules('cpu'), joules('other')]);
  }
  expect(totals).toEqual(Array(4).fill([near(cpu.between(0, 400)), near(40_000)]));
});

test('irregular scrapes do not thin out the readings of a polled meter', async () => {
  const [clock, times] = [new FakeClock(), []];
  const watts = { at: (time) => (times.push(time), 100) };
  const { monitor } = simulate({ plug: gaugeOf(clock, PLUG, watts) }, {}, clock);
  for (let scrape = 0; scrape < 300; scrape++) await clock.advance(4.2).then(() => monitor.freshSnapshot());
  expect(clock.time / times.length).toBeLessThan(5.6);
});

test("a GPU's counter loses nothing around a sleep", async () => {
  const [clock, watts] = [new FakeClock(), steps(0, [22, 200], [39, 0])];
  const { source } = counterOf(clock, GPU, watts)();
  const read = () =>
    source.read().map((each) => (watts.at(clock.time) || clock.time < 3 ? each : { ...each, kind: 'dormant' }));
  const { joules } = simulate({ hwmon: () => present({ read }) }, {}, clock);
  await clock.advance(52);
  watts.at = () => 1;
  await clock.advance(5);
  expect(joules('gpu')).toBeCloseTo(3400);
});

test('a meter that bridges hours does not count the components of those hours again', async () => {
  const { clock, host } = machine((time) => ({
    rapl: counterOf(time, CPU, steps(100)),
    cray: counterOf(time, BMC, steps(150), { outage: [100, 7300], rangeJoules: 1e9 }),
  }));
  await clock.advance(7400);
  expect(host().joules).toBeLessThan(150 * 7400);
});

test('a counter makes good the seconds of its outage in which the meter was out too', async () => {
  const { clock, joules } = machine((time) => ({
    rapl: counterOf(time, CPU, steps(100), { outage: [100, 400] }),
    psys: counterOf(time, PLUG, steps(150), { outage: [100, 300], rangeJoules: 20_000 }),
  }));
  await clock.advance(501);
  expectWithin(joules('cpu'), 100 * (501 - 100), 0.02);
});
