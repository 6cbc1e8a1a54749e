import { expect, test } from 'vitest';
import { socketPart } from '../../src/readers/reading.js';
import { sum } from '../../src/system/values.js';
import { expectWithin, near, seededRandom } from '../support/in-process.js';
import { alternating, BMC, counterOf, CPU, gaugeOf, mix, simulateServices, steps } from '../support/machine.js';

test('an idle baseline above the power takes no more than there is', async () => {
  const { clock, monitor, joules } = await simulateServices(
    { web: steps(1) },
    (time) => ({ rapl: counterOf(time, CPU, steps(30)) }),
    { 'cpu-idle-baseline': 50 },
  );
  await clock.advance(101);
  expect([joules('idle'), joules('web.service')]).toEqual([near(3030), near(0)]);
  const { workloads } = monitor.sample();
  expect(workloads.find(({ kind }) => kind === 'idle').watts).toBeCloseTo(30);
  expect(sum(workloads.map(({ watts = 0 }) => watts))).toBeCloseTo(30);
});

test('the busiest workloads get the places, and the rest share one series', async () => {
  const loads = { a: steps(1), b: steps(3), c: steps(2) };
  const { clock, joules } = await simulateServices(loads, (time) => ({ rapl: counterOf(time, CPU, mix(80)) }), {
    'cpu-idle-baseline': 20,
    'workloads.max': 2,
  });
  await clock.advance(101);
  expect(['a.service', 'b.service', 'c.service', 'overflow'].map(joules)).toEqual([
    undefined,
    near(3030),
    near(2020),
    near(1010),
  ]);
});

test("two jobs that take turns between a BMC's readings get equal energy", async () => {
  const loads = { a: alternating([1, 5], [0, 5]), b: alternating([0, 5], [1, 5]) };
  const { clock, joules } = await simulateServices(
    loads,
    (time) => ({ redfish: gaugeOf(time, BMC, steps(250), { period: 10 }) }),
    { 'cpu-idle-baseline': 150, interval: '1s' },
  );
  await clock.advance(180.5);
  expect([joules('a.service'), joules('b.service'), joules('unattributed')]).toEqual([near(9000), near(9000), near(0)]);
});

test.each([
  [true, 0.05],
  [false, 0.25],
])('a mean over 60 s spoils neither idle nor the job (declared: %s)', async (declares, tolerance) => {
  const job = alternating([8, 300], [0, 60]);
  const { clock, monitor, joules } = await simulateServices({ job }, (time) => ({
    redfish: gaugeOf(time, BMC, mix(150, [job, 350 / 8]), { average: 60, declares }),
  }));
  await clock.advance(1080);
  const before = joules('job.service');
  await clock.advance(1080);
  expectWithin(monitor.sample().idle.watts, 150, 2 * tolerance);
  expectWithin(joules('job.service') - before, 350 * 900, tolerance);
});

test('each service gets its own energy, however irregular the scrapes are', async () => {
  const [loads, random] = [{ a: alternating([4, 7], [0, 4]), b: alternating([0, 5], [2, 8]) }, seededRandom(5)];
  const { clock, monitor, joules, host } = await simulateServices(
    loads,
    (time) => ({ rapl: counterOf(time, CPU, mix(20, [loads.a, 10], [loads.b, 10])) }),
    { 'cpu-idle-baseline': 20, interval: '2s' },
  );
  while (clock.time < 300) {
    await clock.advance(3 * random() ** 2);
    expect(sum(monitor.freshSnapshot().workloads.map((each) => each.joules))).toBeCloseTo(host().joules, 6);
  }
  await clock.advance(1).then(() => monitor.freshSnapshot());
  for (const name of ['a', 'b'])
    expectWithin(joules(`${name}.service`), 10 * loads[name].between(0, clock.time), 0.002);
});

test.each([1, 2])("a counter's outage is shared by who ran during it, with %i sockets", async (sockets) => {
  const loads = { a: steps(0, [26, 4], [56, 0]), b: steps(0, [56, 4]) };
  const watts = mix(20 / sockets, [loads.a, 10 / sockets], [loads.b, 10 / sockets]);
  const { clock, joules } = await simulateServices(
    loads,
    (time) => ({
      rapl: counterOf(time, CPU, watts, { outage: [20, 60] }),
      ...(sockets === 2 && { msr: counterOf(time, socketPart(1), watts) }),
    }),
    { 'cpu-idle-baseline': 20 },
  );
  await clock.advance(101);
  expectWithin(joules('a.service'), 1200, 0.01);
  expectWithin(joules('b.service'), 1800, 0.01);
  expectWithin(joules('idle'), 2020, 0.01);
});
