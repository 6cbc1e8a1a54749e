import { expect, test } from 'vitest';
import { loadEnergyModel, parseEnergyModel } from '../../src/tools/trace/model-file.js';
import { TraceParser } from '../../src/tools/trace/parse.js';
import { reportTrace } from '../../src/tools/trace/report.js';
import { readText } from '../support/files.js';
import { near } from '../support/in-process.js';
import { CORPUS, testCorpus } from '../support/needs.js';

const report = (text, options = {}) =>
  reportTrace([text.split('\n')], { window: [0, Infinity], tasks: [], clusters: [], ...options });

testCorpus('traces', /^bart/, async (path, { upstream }) => {
  const text = readText(path);
  const ls = async (window = [0, Infinity]) => (await report(text, { tasks: ['ls'], window })).tasks[0];
  expect(await ls()).toMatchObject({
    pid: 4734,
    runtime_seconds: near(upstream.ls_runtime_s, 8),
    last_cpu: upstream.ls_last_cpu,
  });
  for (const { window_s, runtime_s } of upstream.ls_runtime_in_window)
    expect((await ls(window_s)).runtime_seconds).toBeCloseTo(runtime_s, 8);
  const { clusters } = await report(text, {
    tasks: upstream.busy.pids.map(String),
    clusters: [{ name: 'little', cpus: upstream.topology.little }],
  });
  expect(100 * clusters[0].selected_busy_ratio).toBeCloseTo(upstream.busy.little_cluster_whole_trace_percent, 4);
});

testCorpus('traces', /\.txt$/, async (path, { recounted }) => {
  const { input } = await report(readText(path));
  // The unsorted trace ends in a cut line.
  expect(input).toMatchObject({ events: recounted.events, unreadable_lines: path.includes('unsorted') ? 1 : 0 });
});

testCorpus('traces', /idle-trace\.raw-ns/, (path, { upstream }) => {
  const parser = new TraceParser();
  const idle = readText(path)
    .split('\n')
    .map((line) => parser.parse(line))
    .filter((event) => event?.kind === 'idle');
  expect(idle.map(({ time, state, cpu }) => [time, state, cpu])).toEqual(
    upstream.cpu_idle_times.map((time, index) => [near(time, 7), upstream.states[index], upstream.cpus[index]]),
  );
});

testCorpus('traces', /plat_info/, (path, { facts }) => {
  const { unit, clusters } = loadEnergyModel(path);
  expect(unit).toBe('abstract');
  expect(
    clusters.map(({ cpus, active }) => ({
      cpus,
      khz_to_power: Object.fromEntries([...active].map(([khz, { cpuPower }]) => [khz, cpuPower])),
    })),
  ).toEqual([facts.little, facts.big]);
});

testCorpus('traces', /juno-r0/, async (path) => {
  const model = loadEnergyModel(path);
  const energyOf = async (form) =>
    (await report(readText(CORPUS, `traces/lisa-sched-load-trace.${form}.txt`), { model })).energy;
  const energy = await energyOf('pretty');
  expect(energy).toMatchObject({ unit: 'abstract', source: 'model' });
  expect(energy.tasks).toBeGreaterThan(0);
  expect(await energyOf('raw')).toEqual(energy);
});

// The made-up platform, the events and the figures of LISA's tests (Arm, Apache-2.0).
const LISA_MODEL = parseEnergyModel(
  {
    clusters: [
      {
        name: 'little',
        cpus: [0, 1],
        active: [1000, 1500, 2000].map((khz) => ({ khz, cpu_power: khz / 10, cluster_power: khz / 100 })),
        cpu_idle_power: [5, 0, 0],
        cluster_idle_power: [5, 5, 1],
      },
      {
        name: 'big',
        cpus: [2, 3],
        active: [3000, 4000].map((khz) => ({ khz, cpu_power: khz / 10, cluster_power: khz / 100 })),
        cpu_idle_power: [9, 0, 0],
        cluster_idle_power: [8, 8, 2],
      },
    ],
  },
  'model',
);
const event = (time, name, state, cpu) =>
  `<idle>-0 [00${cpu}] ${time.toFixed(6)}: ${name}: state=${state} cpu_id=${cpu}`;
const atStart = (state) =>
  [0, 1, 2, 3].flatMap((cpu) => [
    event(0, 'cpu_frequency', cpu < 2 ? 1000 : 4000, cpu),
    event(0, 'cpu_idle', state, cpu),
  ]);
const wake = (time, cpu) => event(time, 'cpu_idle', 4_294_967_295, cpu);
const clusterEnergy = async (lines, window) =>
  (await report(lines.join('\n'), { model: LISA_MODEL, window })).clusters.map(({ energy }) => energy);

test.for(
  [
    [0, 0, 0, 0, 5, 8],
    [100, 0, 0, 0, 10, 8],
    [150, 0, 0, 0, 15, 8],
    [150, 150, 0, 0, 15, 8],
    [150, 150, 400, 0, 15, 40],
    [150, 150, 400, 400, 15, 40],
  ].map((powers, second) => [second, powers]),
)("LISA's power from events, step %i", async ([second, [cpu0, cpu1, cpu2, cpu3, little, big]]) => {
  const lines = [
    ...atStart(1),
    wake(1, 0),
    event(2, 'cpu_frequency', 1500, 0),
    wake(3, 1),
    wake(4, 2),
    wake(5, 3),
    event(6, 'cpu_idle', 1, 0),
  ];
  expect(await clusterEnergy(lines, [second, second + 1])).toEqual([
    near(cpu0 + cpu1 + little),
    near(cpu2 + cpu3 + big),
  ]);
});

test("LISA's power from utilisation: 3 when all is idle, 62 with CPU 0 half busy", async () => {
  const total = async (lines) =>
    (await clusterEnergy([...atStart(2), ...lines, wake(1, 3)], [0, 1])).reduce((a, b) => a + b);
  expect(await total([])).toBeCloseTo(3);
  expect(await total([wake(0, 0), event(0.5, 'cpu_idle', 0, 0)])).toBeCloseTo(62);
});
