import { expect, test } from 'vitest';
import { present } from '../../src/readers/reader.js';
import { meter, part, socketPart } from '../../src/readers/reading.js';
import { near } from '../support/in-process.js';
import { FakeClock, simulate } from '../support/simulation.js';

/** Each reader is a function from the time to its one reading. */
function machine(readers) {
  const clock = new FakeClock();
  const probes = Object.entries(readers).map(([name, at]) => [name, () => present({ read: () => [at(clock.now())] })]);
  const running = simulate(Object.fromEntries(probes), { interval: '1s' }, clock);
  running.monitor.sampler.addViewer();
  return running;
}
const sensor = (role) => ({ device: 'd', domain: 'x', role });
const [CPU, GPU] = [sensor(socketPart(0)), sensor(part('gpu', 'gpu:0'))];

test('the sensor of the better rank counts, although the worse one reported first', async () => {
  const worse = sensor(part('gpu', 'gpu:0', 5));
  const { clock, host } = machine({
    lhm: () => ({ kind: 'power', sensor: worse, watts: 70 }),
    hwmon: () => ({ kind: 'power', sensor: GPU, watts: 100 }),
  });
  await clock.advance(3);
  expect(host()).toMatchObject({ watts: 100, basis: ['hwmon'] });
});

test("a GPU's counter that sleeps at first and again later loses nothing, and the time is complete", async () => {
  const awakeSeconds = (now) => Math.min(5, Math.max(0, now - 5)) + Math.max(0, now - 15);
  const { clock, monitor } = machine({
    rapl: (now) => ({ kind: 'counter', sensor: CPU, microjoules: 10e6 * now }),
    hwmon: (now) =>
      now < 5 || (now > 10 && now < 15)
        ? { kind: 'dormant', sensor: GPU }
        : { kind: 'counter', sensor: GPU, microjoules: 9e9 + 100e6 * awakeSeconds(now) },
  });
  await clock.advance(2);
  const start = monitor.mark();
  await clock.advance(18);
  expect(monitor.useBetween(start, monitor.mark())).toMatchObject({ components: { gpu: near(1000) }, complete: true });
});

test("a measurement under a meter holds the meter's remainder", async () => {
  const plug = sensor(meter('declared', 'wall'));
  const { clock, monitor } = machine({
    rapl: (now) => ({ kind: 'counter', sensor: CPU, microjoules: 30e6 * now }),
    plug: () => ({ kind: 'power', sensor: plug, watts: 100 }),
  });
  await clock.advance(5);
  const start = monitor.mark();
  await clock.advance(10);
  const end = monitor.mark();
  await clock.advance(3);
  expect(monitor.useBetween(start, end).components).toEqual({ cpu: near(300), other: near(700) });
});

test("a window's watts are its energy over its length", async () => {
  const { clock, host } = machine({ ioreport: () => ({ kind: 'energy', sensor: CPU, joules: 10, seconds: 0.5 }) });
  await clock.advance(2);
  expect(host().watts).toBe(20);
});
