import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LearnedBaseline } from '../../src/workloads/learned-baseline.js';
import { busyProcfs, steadyHost } from '../support/hardware.js';
import { expectWithin, near } from '../support/in-process.js';
import { daemon, read } from '../support/powerexp.js';

const sample = (watts, share, more = {}) => ({
  watts,
  dramWatts: 0,
  isMachine: false,
  load: { share, cpus: 32 * share },
  ...more,
});
function after(samples, prior = { tdpWatts: 300 }) {
  const baseline = new LearnedBaseline(prior);
  samples.forEach((each, index) => baseline.observe(each, 5 * index));
  return baseline.current();
}

test('a steady load leaves the prior, from the first sample on, and DRAM is treated apart', () => {
  for (const count of [1, 15])
    expect(after(Array(count).fill(sample(250, 0.8, { dramWatts: 50 })))).toEqual({
      watts: near(33 + 30),
      source: 'inferred',
    });
});

test('a moving load pulls the prior toward the truth', () => {
  const { watts } = after([0.1, 0.3, 0.6, 1, 0.2, 0.9].map((share) => sample(60 + 200 * Math.sqrt(share), share)));
  expect(watts).toBeGreaterThan(45);
  expect(watts).toBeLessThan(60);
});

test('a real rest replaces the inference, and one low glitch does not set it', () => {
  const busy = [sample(250, 0.8), sample(2, 0.8), sample(240, 0.8)];
  expect(after(busy).watts).toBeGreaterThan(30);
  expect(after([...busy, ...[90, 2, 91, 92].map((watts) => sample(watts, 0.005)), sample(250, 0.8)])).toEqual({
    watts: 90,
    source: 'measured',
  });
});

test('one spinning core of a large machine is not rest', () => {
  expect(after(Array(9).fill(sample(110, 1 / 128, { load: { share: 1 / 128, cpus: 1 } }))).source).toBe('inferred');
});

test('a whole-machine meter has a prior of its own', () => {
  expect(after([sample(400, 1, { isMachine: true })]).watts).toBeCloseTo(180);
});

test('the baseline is never negative, nor above all that was seen', () => {
  const each = fc.tuple(fc.double({ min: 0.5, max: 900, noNaN: true }), fc.double({ min: 0, max: 1, noNaN: true }));
  fc.assert(
    fc.property(
      fc.array(each, { minLength: 1 }),
      fc.option(fc.integer({ min: 5, max: 900 }), { nil: undefined }),
      (pairs, tdpWatts) => {
        const { watts } = after(
          pairs.map(([power, share]) => sample(power, share)),
          { tdpWatts },
        );
        expect(watts >= 0 && watts <= Math.max(...pairs.map(([power]) => power))).toBe(true);
      },
    ),
  );
});

test('a daemon started on a busy machine says that its baseline is inferred, and charges the rest', async () => {
  const settings = { ...steadyHost(), workloads: true, 'cpu-tdp': 50, 'path.procfs': busyProcfs() };
  const exporter = await daemon(settings);
  await expect.poll(() => exporter.value('cpu_idle_baseline_info', { source: 'inferred' })).toBe(1);
  const metrics = await exporter.scrape();
  expectWithin(metrics.value('workload_power_watts', { kind: 'idle' }), 5.5, 0.02);
  expect(metrics.sum('workload_power_watts')).toBeCloseTo(40);
});

test("an estimate's baseline is its own idle figure", async () => {
  const { host } = await read({
    readers: 'estimate',
    workloads: true,
    'estimate.idle-watts': 2,
    'path.procfs': busyProcfs(),
  });
  expect(host).toMatchObject({ idle_baseline_watts: 2, idle_baseline_source: 'model' });
});
