import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sum } from '../../src/system/values.js';
import { parseEnergyModel } from '../../src/tools/trace/model-file.js';
import { optimalPlacements } from '../../src/tools/trace/placement.js';
import { saved } from '../support/files.js';
import { near } from '../support/in-process.js';
import { powerexp } from '../support/powerexp.js';

const cluster = (name, cpus, states, cpuIdle, clusterIdle) => ({
  name,
  cpus,
  active: states.map(([khz, power, cluster_power]) => ({ khz, capacity: power, cpu_power: power, cluster_power })),
  cpu_idle_power: cpuIdle,
  cluster_idle_power: clusterIdle,
});
/** The figures of the made-up model in LISA's own tests. */
const DATA = {
  clusters: [
    cluster(
      'little',
      [0, 1],
      [
        [1000, 100, 10],
        [1500, 150, 15],
        [2000, 200, 20],
      ],
      [5, 0, 0],
      [5, 5, 1],
    ),
    cluster(
      'big',
      [2, 3],
      [
        [3000, 300, 30],
        [4000, 400, 40],
      ],
      [9, 0, 0],
      [8, 8, 2],
    ),
  ],
};
const MODEL = parseEnergyModel(DATA, 'model');

test("LISA's figures: all idle is 3, and one CPU at 50 is 62", () => {
  expect(optimalPlacements(MODEL, [], 0).power).toBe(3);
  expect(optimalPlacements(MODEL, [50], 0)).toEqual({ power: 62, placements: [[0]] });
});

test('the margin moves a task to a big CPU, and what fits nowhere or is too large is refused', () => {
  expect([0, 0.2].map((margin) => optimalPlacements(MODEL, [190], margin).placements)).toEqual([[[0]], [[2]]]);
  expect(() => optimalPlacements(MODEL, [350], 0.2)).toThrow(/overloads/);
  expect(() => optimalPlacements(MODEL, Array(11).fill(1), 0)).toThrow(/beyond 10 tasks/);
});

test('no placement overloads a CPU, and the order of the tasks does not change the least power', () => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 1, max: 150 }), { minLength: 1, maxLength: 5 }), (loads) => {
      const { power, placements } = optimalPlacements(MODEL, loads, 0.2);
      for (const cpus of placements)
        for (const cpu of cpus)
          expect(sum(loads.filter((_, task) => cpus[task] === cpu))).toBeLessThanOrEqual(0.8 * (cpu < 2 ? 200 : 400));
      expect(optimalPlacements(MODEL, loads.toReversed(), 0.2).power).toBeCloseTo(power);
    }),
  );
});

test("a trace's energy is set against the optimum, and an assertion can limit it", async () => {
  const line = (cpu, time, event) => `task-1 [00${cpu}] d..2 ${time.toFixed(6)}: ${event}`;
  const change = (from, to) =>
    `sched_switch: prev_comm=${from[0]} prev_pid=${from[1]} prev_prio=120 prev_state=S ==> next_comm=${to[0]} next_pid=${to[1]} next_prio=120`;
  const [idle, task] = [
    ['swapper', 0],
    ['worker', 7],
  ];
  // A task of 50 that runs on a big CPU for a sixth of the time.
  const trace = saved(
    [
      ...[0, 1, 2, 3].flatMap((cpu) => [
        line(cpu, 1, `cpu_frequency: state=${cpu < 2 ? 1000 : 3000} cpu_id=${cpu}`),
        line(cpu, 1, `cpu_idle: state=2 cpu_id=${cpu}`),
      ]),
      line(2, 1, 'cpu_idle: state=4294967295 cpu_id=2'),
      line(2, 1, change(idle, task)),
      line(2, 2, change(task, idle)),
      line(2, 2, 'cpu_idle: state=2 cpu_id=2'),
      line(0, 7, 'cpu_idle: state=2 cpu_id=0'),
      '',
    ].join('\n'),
  );
  const model = saved(JSON.stringify(DATA));
  const report = (check) =>
    powerexp(['trace', 'report', trace, '--format=json', '--energy-model', model, '--assert', check]);
  const { status, stdout } = await report('energy/optimum<=110%');
  expect([status, JSON.parse(stdout).optimum]).toMatchObject([
    0,
    { energy: near(372), ratio: near((330 + 10 + 6) / 372), tasks: [{ pid: 7, utilisation: near(50), cpu: 0 }] },
  ]);
  expect((await report('energy/optimum<0.9')).status).toBe(3);
  expect((await powerexp(['trace', 'report', trace, '--assert', 'energy/optimum<2'])).status).toBe(4);
  expect((await powerexp(['trace', 'place', '--energy-model', model, 50])).stdout).toMatch(
    /Least power: 62.00 units[^]*little 0/,
  );
});
