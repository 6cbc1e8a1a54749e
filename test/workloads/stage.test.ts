import { expect, onTestFinished, test, vi } from 'vitest';
import { platform } from '../../src/platform/index.js';
import { present } from '../../src/readers/reader.js';
import { part, power, socketPart } from '../../src/readers/reading.js';
import { DrmUsers } from '../../src/workloads/gpu/drm.js';
import { busyMachine } from '../support/busy-machine.js';
import { near } from '../support/in-process.js';
import { counterOf, CPU, gaugeOf, mix, PLUG, simulateServices, steps } from '../support/machine.js';
import { FakeClock, simulateDaemon } from '../support/simulation.js';

const NO_CGROUPS = { 'sys/empty': '' };
const GPU = 'gpu:0000:03:00.0';
const steady = (role, watts, more) => () =>
  present({ read: () => power({ device: role.hardware, domain: 'd', role, ...more }, watts) });
const wattsOf = (amounts) => Object.fromEntries(amounts.map((each) => [each.name ?? each.target, each.watts]));

/** The processes that use the GPU, by pid. */
function gpuUsers(shares) {
  const query = vi.spyOn(DrmUsers.prototype, 'query');
  query.mockImplementation(async () => new Map([[GPU, new Map(shares)]]));
  onTestFinished(() => query.mockRestore());
}

test("a GPU's watts and joules go to its users, even one that takes no CPU time, and the CPU's idle part stays apart", async () => {
  gpuUsers([
    [20, 0.75],
    [21, 0.25],
  ]);
  const settings = { 'workloads.drm': true, 'cpu-idle-baseline': 120, interval: '2s', app: ['train'] };
  const box = await busyMachine(NO_CGROUPS, settings, { hwmon: steady(part('gpu', GPU), 200) });
  const loads = { '20 train': 1, '21 render': 0 };
  await box.run(8, loads);
  const joules = () => [...['train', 'render', 'idle'].map(box.joules), box.sample().targets[0].joules];
  const before = joules();
  await box.run(10, loads);
  expect(box.watts()).toEqual({ train: 150, render: 50, idle: 100 });
  expect(wattsOf(box.sample().targets)).toEqual({ train: near(150) });
  expect(joules().map((after, index) => after - before[index])).toEqual(
    [1500, 500, 1000, 1500].map((each) => near(each)),
  );
});

test('a GPU that nobody uses is idle, and energy of the Neural Engine belongs to nobody', async () => {
  gpuUsers([]);
  const probes = { hwmon: steady(part('gpu', GPU), 30), powermetrics: steady(part('ane', 'ane:0'), 5) };
  const box = await busyMachine(NO_CGROUPS, { 'workloads.drm': true }, probes);
  await box.run(6, { '20 make': 1 });
  expect(box.watts()).toEqual({ make: 100, idle: 30, unattributed: 5 });
});

test('a target gets its share of the busy time, with or without workloads', async () => {
  const entries = { ...NO_CGROUPS, 'proc/20/stat': '20 (make) R 1 1 1 0 -1 0 0 0 0 0 0 0 0 0 20 0 1 0 5 0 0' };
  const box = await busyMachine(entries, { workloads: false, pid: [20], app: ['make'], 'cpu-idle-baseline': 20 });
  await box.run(4, { '20 make': 0.25 });
  const before = box.sample().targets[0].joules;
  await box.run(5, { '20 make': 0.25 });
  const { targets, workloads } = box.sample();
  expect([wattsOf(targets), targets[0].joules - before, workloads]).toEqual([
    { 20: near(20), make: near(20) },
    near(100),
    undefined,
  ]);
});

const services = (loads, sensorsOf, more) => simulateServices(loads, sensorsOf, { interval: '1s', ...more });

test('the gauges follow the last second, and vanish while the host has no reading', async () => {
  const loads = { a: steps(1, [10, 0]), b: steps(0, [10, 1]) };
  const { clock, monitor, log } = await services(
    loads,
    (time) => ({ rapl: counterOf(time, CPU, steps(50), { outage: [20, 99] }) }),
    { 'cpu-idle-baseline': 20, interval: '2s' },
  );
  const watts = () => wattsOf(monitor.sample().workloads);
  expect(monitor.sample()).toMatchObject({ workloads: [], targets: undefined });
  await clock.advance(13.5);
  expect(watts()).toMatchObject({ 'a.service': 0, 'b.service': near(30), idle: near(20), unattributed: near(0) });
  await clock.advance(30);
  expect(new Set(Object.values(watts()))).toEqual(new Set([undefined]));
  expect(log.lines.join()).not.toContain('LXC');
});

test('a calibrated baseline is said once, and the fast pace that it needs then ends', async () => {
  const { clock, monitor, log } = await services(
    { a: steps(0) },
    (time) => ({ rapl: counterOf(time, CPU, steps(12)) }),
    {
      'calibrate-cpu-idle-baseline': true,
      interval: '10s',
    },
  );
  expect(monitor.sampler.rate()).toBe(1);
  await clock.advance(8);
  expect([log.lines.filter((line) => line.includes('baseline')), monitor.sampler.rate()]).toEqual([
    ['the idle baseline is 12.00 W'],
    10,
  ]);
});

test.each([
  [{}, { watts: 3, source: 'model' }],
  [{ 'cpu-idle-baseline': 7 }, { watts: 7, source: 'given' }],
])("a model's own idle figure is the baseline, unless the user gave one: %o", async (settings, idle) => {
  const model = steady({ ...CPU, estimated: true }, 20, { model: { idleWatts: 3 } });
  const { clock, monitor } = await services({ a: steps(1) }, () => ({ estimate: model }), settings);
  await clock.advance(6);
  expect(monitor.sample().idle).toEqual(idle);
});

test.each([
  ['a socket', socketPart(1), 40],
  ['the memory', part('dram', 'dram:0'), 40],
  ['a GPU', part('gpu', GPU), 15],
])('while %s gives no figure, the baseline is learned only from what is whole', async (_, role, idleWatts) => {
  const first = role.component === 'gpu' ? steps(40, [20, 15]) : steps(30);
  const { clock, monitor } = await services({ a: steps(0) }, (time) => ({
    rapl: counterOf(time, CPU, first),
    msr: gaugeOf(time, role, steps(10), { outage: [20, 999] }),
  }));
  await clock.advance(80);
  expect(monitor.sample().idle).toEqual({ watts: near(idleWatts), source: 'measured' });
});

test("a late meter's figures are compared with the load of their own seconds", async () => {
  const job = steps(8, [60, 0], [120, 8]);
  const { clock, monitor } = await services({ job }, (time) => ({
    redfish: gaugeOf(time, { ...PLUG, delaySeconds: 40 }, mix(100, [job, 25]), { lag: 40 }),
  }));
  await clock.advance(200);
  expect(monitor.sample().idle).toEqual({ watts: near(100), source: 'measured' });
});

/** A Mac whose CPU draws 10 W and whose GPU draws 4 W. */
async function mac(applications, settings = {}, update = (ready) => ready()) {
  const [clock, real] = [new FakeClock(), { ...platform }];
  const info = { pid: 20, name: 'make', startedAt: 0, parent: 1 };
  const source = {
    update,
    now: clock.now,
    list: () => [20],
    read: () => ({ ...info, seconds: clock.time }),
    executable: () => undefined,
  };
  Object.assign(platform, {
    name: 'darwin',
    applications: async () => applications,
    processes: async () => source,
    cpuTimes: () => ({ read: () => ({ busy: clock.time, total: 8 * clock.time }), close: () => undefined }),
  });
  onTestFinished(() => void Object.assign(platform, { applications: undefined }, real));
  const probes = { ioreport: counterOf(clock, CPU, steps(10)), powermetrics: steady(part('gpu', 'gpu:0'), 4) };
  const given = { workloads: true, interval: '1s', 'cpu-idle-baseline': 0, 'path.sysfs': '/nonexistent', ...settings };
  const daemon = await simulateDaemon(probes, given, clock);
  return { ...daemon, watts: () => wattsOf(daemon.monitor.sample().workloads) };
}

const twoApplications = () => [
  { name: 'Game', seconds: 0.5, cpuJoules: 3, gpuJoules: 2 },
  { name: 'Mail', seconds: 0.5, cpuJoules: 1, gpuJoules: 0 },
];

test("a Mac's own account shares the CPU and the GPU, and needs a list of processes only for a target", async () => {
  const update = vi.fn((ready) => ready());
  const { clock, watts } = await mac(twoApplications, {}, update);
  await clock.advance(5);
  expect(watts()).toMatchObject({ Game: near(7.5 + 4), Mail: near(2.5) });
  expect(update).toHaveBeenCalledOnce();
  const followed = await mac(twoApplications, { app: ['make'] }, update);
  await followed.clock.advance(5);
  expect(update.mock.calls.length).toBeGreaterThan(5);
});

test('a Mac that cannot give its account says why, and a list of processes that never comes stops no counter', async () => {
  let isFirst = true;
  const { clock, log, joules } = await mac(
    'no permission',
    {},
    (ready) => void (isFirst && (ready(), (isFirst = false))),
  );
  await clock.advance(20.5);
  expect(log.lines).toContain('applications are charged by CPU time alone: no permission');
  // The counters wait three intervals for the list.
  expect([joules('cpu'), joules('unattributed')]).toEqual([near(170), near(238)]);
});
