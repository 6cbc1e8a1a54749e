import { expect, test } from 'vitest';
import { unmatchedAssignments } from '../../src/monitor/unmatched.js';
import { present } from '../../src/readers/reader.js';
import { meter, part, power, socketPart } from '../../src/readers/reading.js';
import { near } from '../support/in-process.js';
import { BMC, counterOf, CPU, gaugeOf, PLUG, steps } from '../support/machine.js';
import { FakeClock, simulate } from '../support/simulation.js';

const GPU = { ...part('gpu', 'gpu:a'), place: '0000:01:00.0' };
const MODEL = { ...part('cpu', 'cpu:estimate', 30), estimated: true };
const SUPPLY = { ...meter('bmc', 'wall', 'supplies'), members: 2 };
const CARD = { vendor: 'NVIDIA', address: '0000:02:00.0', isAsleep: () => false };

/** The sample after 20 s of readers that are given as `{ reader: { device: [role, watts or a kind of reading, more] } }`. */
async function sampleOf(readers, { settings = {}, inventory, wallLine } = {}) {
  const probes = Object.entries(readers).map(([name, devices]) => {
    const sensors = Object.entries(devices).map(([device, [role, value, more]]) => [
      { device, domain: 'd', role, ...more },
      value,
    ]);
    const read = () =>
      sensors.flatMap(([sensor, given]) => {
        const value = typeof given === 'function' ? given(clock.time) : given;
        return typeof value === 'string' ? [{ kind: value, sensor }] : power(sensor, value);
      });
    return [name, () => present({ read })];
  });
  const clock = new FakeClock();
  const hardware = inventory && (() => ({ gpus: [], isChosen: false, ...inventory }));
  const { monitor, log } = simulate(Object.fromEntries(probes), settings, clock, { inventory: hardware, wallLine });
  await clock.advance(21);
  return { ...monitor.snapshot(), monitor, assign: settings.assign, logged: log.lines };
}
const until =
  (end, value, later = 'silent') =>
  (time) =>
    time < end ? value : later;

test('every sensor has its place in the total, and the reason', async () => {
  const { sensors, host, monitor, assign } = await sampleOf(
    {
      rapl: { cpu: [CPU, 50], core: [undefined, 9, { inside: 'the package' }], never: [part('dram', 'd'), 'silent'] },
      hwmon: {
        twin: [socketPart(0, 1), 40],
        probe: [undefined, 1],
        charger: [undefined, 2, { apart: 'it charges' }],
        unwanted: [part('ane', 'n'), 3],
        gpu: [GPU, until(5, 30, 'dormant')],
        psu1: [SUPPLY, 100],
        psu2: [SUPPLY, until(5, 100)],
      },
      model: { model: [MODEL, 7] },
      plug: { plug: [PLUG, 200] },
    },
    {
      settings: {
        assign: [
          { reader: 'hwmon', device: 'unwanted', as: 'none' },
          { reader: 'rapl', domain: 'x', as: 'gpu' },
        ],
      },
    },
  );
  expect(
    Object.fromEntries(sensors.map(({ device, verdict, counted, why }) => [device, `${verdict}: ${counted ?? why}`])),
  ).toEqual({
    cpu: 'counted: cpu',
    core: 'inside: inside the package',
    twin: 'spare: a more trusted sensor measures the same',
    probe: 'unknown: what it measures is not known',
    charger: 'left_out: it charges',
    unwanted: 'left_out: assigned as none',
    gpu: 'resting: asleep or at rest',
    psu1: 'set_aside: is part of a sum whose other parts give no figure',
    psu2: 'silent: gives no power figure',
    model: 'spare: a model, and a better source counts',
    plug: 'counted: host',
  });
  expect(host).toMatchObject({
    basis: ['rapl', 'plug'],
    periodSeconds: 5,
    lagSeconds: 30,
    averageSeconds: 0,
    delaySeconds: 0,
  });
  expect(host.ratios).toEqual([{ reader: 'hwmon', device: 'twin', reference: 'rapl', ratio: 0.8 }]);
  expect(unmatchedAssignments(assign, monitor.sample())).toEqual([expect.stringContaining('"x"')]);
});

test.each([
  [
    'a socket at 0 W',
    { rapl: { a: [CPU, 9], b: [socketPart(1), 0] } },
    {},
    ['cpu b (rapl) reads next to 0 W, which running hardware does not draw'],
  ],
  ['memory that never worked', { rapl: { a: [CPU, 9], b: [part('dram', 'd'), 'silent'] } }, {}, []],
  [
    'memory that stopped',
    { rapl: { a: [CPU, 9], b: [part('dram', 'd'), until(5, 3)] } },
    {},
    ['dram b (rapl) gives no power figure'],
  ],
  [
    'a GPU that never worked',
    { rapl: { a: [CPU, 9], b: [GPU, 'silent'] } },
    {},
    ['gpu b (rapl) gives no power figure'],
  ],
  ['a model that gives nothing', { model: { m: [MODEL, 'silent'] } }, {}, ['cpu m (model) gives no power figure']],
  ['a dead socket under a model', { rapl: { a: [CPU, 0] }, model: { m: [MODEL, 7] } }, { sockets: 2 }, []],
  ['no CPU', { hwmon: { g: [GPU, 9] } }, { sockets: 2 }, ['cpu the CPU has no sensor and no model']],
  ['no CPU, by choice', { hwmon: { g: [GPU, 9] } }, { isChosen: true }, []],
  [
    'one of three sockets',
    { rapl: { a: [CPU, 9], d: [part('dram', 'd'), 1] } },
    { sockets: 3 },
    ['cpu 2 of 3 CPU sockets has no sensor'],
  ],
  ['a CPU sensor of unknown reach', { rapl: { a: [part('cpu', 'c'), 9] } }, { sockets: 2 }, []],
  ['both sockets', { rapl: { a: [CPU, 9], b: [socketPart(1), 9] } }, { sockets: 2 }, []],
  [
    'a second card',
    { rapl: { a: [CPU, 9], g: [GPU, 9] } },
    { gpus: [{ ...CARD, address: GPU.place }, CARD], isChosen: true },
    ['gpu NVIDIA GPU 0000:02:00.0 has no sensor that powerexp can read'],
  ],
  [
    'a card that a reader does not place',
    { rapl: { a: [part('cpu', 'c'), 9], g: [part('gpu', 'g'), 9] } },
    { gpus: [CARD, CARD] },
    [expect.stringContaining('NVIDIA')],
  ],
  ['a card, by choice', { rapl: { a: [CPU, 9] } }, { gpus: [CARD], isChosen: true }, []],
  [
    'a skipped reader',
    { rapl: { a: [CPU, 9] } },
    { gpus: [{ ...CARD, skippedReader: 'nvidia-smi' }] },
    ['gpu NVIDIA GPU 0000:02:00.0 is not read, since --skip-readers names nvidia-smi'],
  ],
  [
    'a plug that stopped',
    { rapl: { a: [CPU, 9] }, plug: { p: [PLUG, until(5, 30)] } },
    {},
    ['supply p (plug) gives no power figure'],
  ],
  ['a plug that never worked', { rapl: { a: [CPU, 9] }, plug: { p: [PLUG, 'silent'] } }, {}, []],
  ['a battery on mains', { rapl: { a: [CPU, 9] }, battery: { p: [PLUG, until(5, 30, 'dormant')] } }, {}, []],
  [
    'one of two supplies',
    { rapl: { a: [CPU, 9] }, hwmon: { p: [SUPPLY, 30] } },
    {},
    ['supply a supply beside p (hwmon) gives no power figure'],
  ],
  [
    'a card beside a model of the board',
    { model: { m: [{ ...meter('model', 'system'), estimated: true }, 5] } },
    { gpus: [CARD], sockets: 2 },
    [expect.stringContaining('NVIDIA')],
  ],
])('what is missing with %s', async (_, readers, inventory, expected) => {
  const { host } = await sampleOf(readers, { inventory });
  expect(host.missing.map(({ kind, name, why }) => `${kind} ${name} ${why}`)).toEqual(expected);
  expect(host.complete).toBe(expected.length === 0);
});

test.each([
  ['the better of two models', { a: { m: [MODEL, 7] }, b: { m: [{ ...MODEL, hardware: 'cpu:b', rank: 10 }, 9] } }, 9],
  [
    'a model of the board before one of the CPU',
    { a: { m: [MODEL, 7] }, b: { m: [{ ...meter('model', 'system'), estimated: true }, 12] } },
    12,
  ],
  ['a fallback alone', { lhm: { c: [{ ...part('cpu', 'l'), isFallback: true }, 7], g: [GPU, 2] } }, 9],
  [
    'a sensor before a fallback',
    { rapl: { c: [CPU, 9] }, lhm: { c: [{ ...part('cpu', 'l'), isFallback: true }, 7] } },
    9,
  ],
  ['the wall before the system', { a: { m: [meter('bmc', 'system'), 7] }, b: { m: [BMC, 9] } }, 9],
  ['Redfish before IPMI', { ipmi: { m: [BMC, 7] }, redfish: { m: [BMC, 9] } }, 9],
  [
    'two meters of one reader apart',
    { a: { m: [meter('board', 'system', 'x'), 9], n: [meter('board', 'system', 'y'), 7] } },
    9,
  ],
  ['the sum of two supplies', { a: { m: [SUPPLY, 4], n: [SUPPLY, 5] } }, 9],
])('%s counts', async (_, readers, watts) => {
  const { host } = await sampleOf(readers);
  expect(host.watts).toBe(watts);
  expect(host.joules / watts).toBeCloseTo(21, -0.5);
});

test('saying of a known part what it is does not count it twice, and an assigned model stays an estimate', async () => {
  const readers = { rapl: { a: [CPU, 9] }, hwmon: { b: [socketPart(0, 1), 9] }, model: { m: [MODEL, 5] } };
  const assign = [{ reader: 'hwmon', as: 'cpu' }];
  expect((await sampleOf(readers, { settings: { assign } })).host.watts).toBe(9);
  const { host } = await sampleOf({ model: readers.model }, { settings: { assign: { reader: 'model', as: 'gpu' } } });
  expect(host).toMatchObject({ estimated: true, components: [{ component: 'gpu', watts: 5 }] });
});

test('a sensor that keeps giving impossible figures is reported and set aside, and too many sensors are refused', async () => {
  const { readers, sensors, logged, host } = await sampleOf({
    hwmon: { a: [CPU, 9], g: [GPU, until(5, 9, 500), { maxWatts: 100 }] },
  });
  expect(readers[0].faults).toMatchObject([{ message: 'g d gave an impossible figure; that interval is left out' }]);
  expect([sensors[1].setAside, sensors[1].watts, host.watts]).toEqual(['above_limit', undefined, 9]);
  expect(logged.at(-1)).toBe('hwmon g d reads far above its own limit, so it is left out of the total');
  const many = await sampleOf({
    a: Object.fromEntries(Array.from({ length: 4100 }, (_, index) => [index, [undefined, 1]])),
  });
  expect([many.sensors.length, many.readers[0].faults[0].message]).toEqual([
    4096,
    expect.stringContaining('more than 4096'),
  ]);
});

test('a model waits for the first window of a counter, and a battery does not keep it away', async () => {
  const basisWith = async (role, name = 'other') => {
    const clock = new FakeClock();
    const probes = { [name]: counterOf(clock, role, steps(30)), estimate: gaugeOf(clock, MODEL, steps(7)) };
    const { monitor } = simulate(probes, {}, clock);
    await clock.advance(20);
    return monitor.snapshot().readers.some((reader) => reader.name === 'estimate');
  };
  const battery = meter('battery', 'system');
  expect([
    await basisWith(CPU),
    await basisWith(PLUG),
    await basisWith(battery, 'ioreg'),
    await basisWith(battery),
    await basisWith(GPU),
  ]).toEqual([false, false, false, true, true]);
});

test('counters appear at 0 with their gauges, and a suspend is left out', async () => {
  const clock = new FakeClock();
  const probes = { hwmon: gaugeOf(clock, CPU, steps(50)), plug: gaugeOf(clock, PLUG, steps(80), { outage: [0.5, 9] }) };
  const { host } = simulate(probes, {}, clock);
  await clock.advance(7);
  expect(host().components).toMatchObject([{ joules: 300 }, { component: 'other', joules: 0, watts: undefined }]);
  await clock.advance(35);
  const before = host().joules;
  clock.hasSlept = true;
  await clock.advance(10);
  expect(host().joules - before).toEqual(near(400));
});
