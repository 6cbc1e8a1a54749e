import { expect, test } from 'vitest';
import { present, ReadError } from '../../src/readers/reader.js';
import { meter, part } from '../../src/readers/reading.js';
import { sum } from '../../src/system/values.js';
import { expectWithin, near, seededRandom } from '../support/in-process.js';
import { FakeClock, simulate } from '../support/simulation.js';

const sensor = (device, role) => ({ device, domain: 'd', role });

/** A reader of one sensor, whose watts are a number or come from a function. */
function gauge(role, watts, device = 'device') {
  const own = sensor(device, role);
  const read = () => {
    const value = typeof watts === 'function' ? watts() : watts;
    if (value === undefined) throw new ReadError('io', 'broken');
    return [value === 'dormant' ? { kind: 'dormant', sensor: own } : { kind: 'power', sensor: own, watts: value }];
  };
  return () => present({ read });
}

const cpu = (watts) => gauge(part('cpu', 'cpu:0'), watts);
const model = gauge({ ...part('cpu', 'cpu:estimate', 30), estimated: true }, 7);

test('meters are trusted in order, and compared', async () => {
  const watts = { snmp: 400, redfish: 300, battery: 200, rapl: 150 };
  const trust = { snmp: 'declared', redfish: 'bmc', battery: 'battery', rapl: 'psys' };
  const { clock, host } = simulate({
    hwmon: cpu(100),
    ...Object.fromEntries(
      Object.keys(watts)
        .toReversed()
        .map((name) => [name, gauge(meter(trust[name], 'wall'), () => watts[name])]),
    ),
  });
  await clock.advance(30);
  expect(host().ratios.find(({ reader }) => reader === 'redfish')).toMatchObject({ reference: 'snmp', ratio: 0.75 });
  for (const name of Object.keys(watts)) {
    expect(host()).toMatchObject({ watts: near(watts[name]), basis: ['hwmon', name] });
    watts[name] = undefined;
    await clock.advance(30);
  }
  expect(host()).toMatchObject({ watts: 100, complete: false, coverage: 'components' });
});

test('a meter that keeps reading below the components is set aside, with a warning', async () => {
  const { clock, host, log } = simulate({ rapl: cpu(100), redfish: gauge(meter('bmc', 'wall'), 60) });
  await clock.advance(301);
  expect(host()).toMatchObject({
    watts: 100,
    joules: near(30_100),
    basis: ['rapl'],
    coverage: 'components',
    complete: true,
  });
  expect(log.lines).toEqual([expect.stringContaining('keeps reading below')]);
});

test('a second reader takes over a GPU without losing or doubling its energy', async () => {
  let first = 200;
  const { clock, host } = simulate({
    hwmon: gauge(part('gpu', 'gpu:a'), () => first),
    'amd-smi': gauge(part('gpu', 'gpu:a', 2), 200),
  });
  for (const next of [undefined, 200, undefined, 200]) {
    await clock.advance(100);
    first = next;
  }
  const [{ joules, countedUntil }] = host().components;
  expect(countedUntil).toBeGreaterThan(395);
  expect(joules).toBeCloseTo(200 * countedUntil, 6);
});

test('a model stands in on mains, and steps back while the battery discharges', async () => {
  let discharge = 'dormant';
  const { clock, host } = simulate({ battery: gauge(meter('battery', 'system'), () => discharge), estimate: model });
  await clock.advance(20);
  expect(host()).toMatchObject({ watts: 7, estimated: true, complete: true });
  discharge = 12;
  await clock.advance(20);
  expect(host()).toMatchObject({ watts: 12, estimated: false, basis: ['battery'] });
});

test('a sensor of unknown meaning counts only when it is assigned', async () => {
  for (const [assign, watts] of [
    [[], 100],
    [[{ reader: 'hwmon', device: 'shunt', as: 'gpu' }], 130],
  ]) {
    const { clock, host } = simulate({ rapl: cpu(100), hwmon: gauge(undefined, 30, 'shunt') }, { assign });
    await clock.advance(10);
    expect(host().watts).toBe(watts);
  }
});

test('a server with two sockets, two GPUs and a lagging BMC adds up at every scrape', async () => {
  const clock = new FakeClock();
  const random = seededRandom(1);
  const levels = Array.from({ length: 400 }, random);
  const load = (time) => levels[Math.floor(Math.max(0, time) / 47)];
  const loadSeconds = (time) => sum(levels.slice(0, Math.floor(time / 47))) * 47 + load(time) * (time % 47);
  const RANGE = 65e9;
  const sockets = [0, 1].map((index) => sensor(`package-${index}`, part('cpu', `cpu:${index}`)));
  const gpuWatts = () => 40 + 260 * load(clock.time);
  const bmc = sensor('bmc', meter('bmc', 'wall'));
  // The mean of a minute that ended 20 s ago.
  const bmcWatts = () =>
    sum(
      Array.from(
        { length: 60 },
        (_, second) =>
          120 + 2 * (30 + 170 * load(clock.time - 20 - second)) + 2 * (40 + 260 * load(clock.time - 20 - second)),
      ),
    ) / 60;
  const { monitor } = simulate(
    {
      rapl: () =>
        present({
          read: () =>
            sockets.map((own) => ({
              kind: 'counter',
              sensor: own,
              range: RANGE,
              microjoules: ((30 * clock.time + 170 * loadSeconds(clock.time)) * 1e6) % RANGE,
            })),
        }),
      'nvidia-smi': gauge(part('gpu', 'gpu:nvidia'), gpuWatts),
      hwmon: gauge(part('gpu', 'gpu:amd'), gpuWatts),
      'amd-smi': gauge(part('gpu', 'gpu:amd', 2), gpuWatts),
      redfish: () =>
        present({ periodSeconds: 10, poll: async () => [{ kind: 'power', sensor: bmc, watts: bmcWatts() }] }),
    },
    {},
    clock,
  );
  let snapshot;
  for (let scrape = 0; scrape < 1000; scrape++) {
    await clock.advance(14 + 2 * random());
    const before = snapshot?.host.components ?? [];
    const { host } = (snapshot = monitor.freshSnapshot());
    expect(sum(host.components.map(({ watts }) => watts))).toBeCloseTo(host.watts, 6);
    expect(sum(host.components.map(({ joules }) => joules))).toBeCloseTo(host.joules, 4);
    expect(
      host.components.every(({ watts, joules }, index) => watts >= 0 && joules >= (before[index]?.joules ?? 0)),
    ).toBe(true);
  }
  expectWithin(snapshot.host.joules, snapshot.sensors.find(({ reader }) => reader === 'redfish').joules, 0.01);
  expectWithin(snapshot.host.components[1].joules, 2 * (40 * clock.time + 260 * loadSeconds(clock.time)), 0.01);
  expect(snapshot.host).toMatchObject({ coverage: 'wall', complete: true });
});
