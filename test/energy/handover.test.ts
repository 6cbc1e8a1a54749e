import { expect, test } from 'vitest';
import { present, ReadError } from '../../src/readers/reader.js';
import { detail, part, power } from '../../src/readers/reading.js';
import { expectWithin, near } from '../support/in-process.js';
import { BMC, counterOf, CPU, gaugeOf, PLUG, steps } from '../support/machine.js';
import { FakeClock, simulate } from '../support/simulation.js';

const GPU = part('gpu', 'gpu:0');

test('what a second sensor measured while the first hung is counted', async () => {
  const clock = new FakeClock();
  const { joules } = simulate(
    {
      hwmon: gaugeOf(clock, GPU, steps(200), { outage: [50, 500], hangs: true }),
      'amd-smi': gaugeOf(clock, { ...GPU, rank: 2 }, steps(200)),
    },
    {},
    clock,
  );
  await clock.advance(102);
  expect(joules('gpu')).toBeCloseTo(200 * 101);
});

test('of two working meters only the more trusted one counts', async () => {
  const clock = new FakeClock();
  const { host } = simulate(
    { redfish: gaugeOf(clock, BMC, steps(300)), plug: gaugeOf(clock, PLUG, steps(400)) },
    {},
    clock,
  );
  await clock.advance(102);
  expect(host()).toMatchObject({ watts: 400, joules: near(400 * 101), basis: ['plug'] });
});

test("a failed reader's figures go at once, and a silent one's after three periods", async () => {
  let state = 'works';
  const sensor = { device: 'gpu', domain: 'd', role: GPU };
  const readings = [...power(sensor, 5), ...detail('temperature', { sensor: 'gpu' }, 40)];
  const poll = async () => {
    if (state === 'fails') throw new ReadError('io', 'broken');
    return state === 'works' ? readings : new Promise(() => undefined);
  };
  const { clock, monitor } = simulate({ hwmon: () => present({ poll, timeoutSeconds: 100 }) });
  const seen = [];
  for (const [next, seconds] of [
    ['works', 7],
    ['fails', 4.1],
    ['works', 11],
    ['hangs', 13],
    ['hangs', 2],
  ]) {
    state = next;
    await clock.advance(seconds);
    const { host, details } = monitor.snapshot();
    seen.push([host.watts, details.length]);
  }
  expect(seen).toEqual([
    [5, 1],
    [undefined, 0],
    [5, 1],
    [5, 1],
    [undefined, 0],
  ]);
});

test('a sensor that was set aside needs twice as many sound readings after each relapse', async () => {
  let watts = 50;
  const sensor = { device: 'cpu', domain: 'd', role: CPU };
  const { clock, host } = simulate({ rapl: () => present({ read: () => power(sensor, watts) }) }, { interval: '1s' });
  const waits = [];
  await clock.advance(3.5);
  for (let relapse = 0; relapse < 6; relapse++) {
    watts = 0;
    await clock.advance(1);
    watts = 50;
    const from = clock.time;
    while (host().watts === undefined) await clock.advance(1);
    waits.push(clock.time - from);
  }
  expect(waits).toEqual([3, 6, 12, 24, 48, 48]);
});

test('a counter of a machine that has only idled may wrap under its first load', async () => {
  const clock = new FakeClock();
  const watts = steps(20, [51, 380]);
  const { joules } = simulate({ rapl: counterOf(clock, CPU, watts, { startJoules: 262_143 - 2000 }) }, {}, clock);
  await clock.advance(101);
  expectWithin(joules('cpu'), watts.between(0, 101), 1e-9);
});
