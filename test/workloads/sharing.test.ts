import { expect, test } from 'vitest';
import { sum } from '../../src/system/values.js';
import { near } from '../support/in-process.js';
import { counterOf, CPU, mix, servicesOf, steps } from '../support/machine.js';
import { FakeClock, simulateDaemon } from '../support/simulation.js';

/** A machine with these services, whose sensors `sensorsOf` makes from the clock. */
function machine(loads, sensorsOf, more = {}) {
  const clock = new FakeClock();
  const { settings, probe } = servicesOf(clock, loads);
  return simulateDaemon({ cpu: probe, ...sensorsOf(clock) }, { ...settings, ...more }, clock);
}

test('an idle baseline above the power takes no more than there is', async () => {
  const { clock, monitor, joules } = await machine(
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
  const { clock, joules } = await machine(loads, (time) => ({ rapl: counterOf(time, CPU, mix(80)) }), {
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
