import fc from 'fast-check';
import { expect, test } from 'vitest';
import { check, findingOf, findingOfMeter, UNCHECKED } from '../../src/energy/check.js';
import { forgetLastReading, integrate, UNHEARD } from '../../src/energy/integrate.js';
import { select } from '../../src/energy/select.js';
import { addPools, sharesIn, sharesOf } from '../../src/energy/share.js';
import { append, clip, joulesIn, overlap, withInterval } from '../../src/energy/span.js';
import { beyondComponents, isPlausibleLine, lineThrough, slopeOf } from '../../src/energy/wall-line.js';
import { meter, part } from '../../src/readers/reading.js';
import { sum } from '../../src/system/values.js';
import { near } from '../support/in-process.js';
import { CPU, PLUG } from '../support/machine.js';

const span = (from, to, joules = to - from, variance = 0) => ({ from, to, joules, variance });
const SENSOR = { device: 'd', domain: 'd', maxWatts: 1000 };

/** Integrates `[time, reading]` in turn. Gives each outcome, as a name or a span, and the last state. */
function integrated(readings, { role = CPU, sensor = {}, state = UNHEARD } = {}) {
  const outcomes = readings.map(([now, reading]) => {
    let outcome;
    const whole = { sensor: { ...SENSOR, ...sensor }, ...reading };
    [state, outcome] = integrate(state, whole, { now, periodSeconds: 1, windowSeconds: 1, role });
    return outcome.span
      ? [outcome.span.from, outcome.span.to, outcome.span.joules, outcome.span.variance]
      : outcome.kind;
  });
  return { outcomes, state };
}
const watts = (value, circumstances) => ({ kind: 'power', watts: value, circumstances });
const count = (joules) => ({ kind: 'counter', microjoules: joules * 1e6 });
const window = (joules, seconds) => ({ kind: 'energy', joules, seconds });
const [ASLEEP, SILENT] = [{ kind: 'dormant' }, { kind: 'silent' }];

test.each([
  [
    'samples make trapezoids, and a swing is less certain than a step',
    [
      [0, watts(10)],
      [1, watts(30)],
      [2, watts(10)],
      [4, watts(4)],
    ],
    {},
    ['first', [0, 1, 20, 100], [1, 2, 20, 400], [2, 4, 14, 36]],
  ],
  [
    'a sample holds for three periods',
    [
      [0, watts(10)],
      [3, watts(10)],
      [6.1, watts(10)],
    ],
    {},
    ['first', [0, 3, 30, 0], 'gap'],
  ],
  [
    'silence breaks a series of samples',
    [
      [0, watts(10)],
      [1, SILENT],
      [2, watts(10)],
    ],
    {},
    ['first', 'silent', 'gap'],
  ],
  [
    'two samples of one moment have no span',
    [
      [0, watts(10)],
      [0, watts(10)],
    ],
    {},
    ['first', 'first'],
  ],
  [
    'an impossible sample is bridged',
    [
      [0, watts(1000)],
      [1, watts(1001)],
      [1.5, watts(-1)],
      [1.7, watts(301, { limitWatts: 100 })],
      [2, watts(1000)],
    ],
    {},
    ['first', 'implausible', 'implausible', 'implausible', [0, 2, 2000, 0]],
  ],
  [
    'a mean is placed in the middle of its window, less the delay',
    [
      [100, watts(10)],
      [101, watts(10)],
    ],
    { role: { ...PLUG, delaySeconds: 30 }, sensor: { averageSeconds: 60, refreshSeconds: 4 } },
    ['first', [38, 39, 10, 0]],
  ],
  [
    'a part falls asleep and wakes through 0 W',
    [
      [0, watts(10)],
      [1, ASLEEP],
      [2, ASLEEP],
      [3, watts(10)],
    ],
    {},
    ['first', [0, 1, 5, 25], [1, 2, 0, 0], [2, 3, 5, 25]],
  ],
  [
    'a battery that rests has no power of 0 W',
    [
      [0, watts(10)],
      [1, ASLEEP],
      [2, watts(10)],
    ],
    { role: PLUG },
    ['first', 'asleep', 'first'],
  ],
  [
    'windows follow each other, however late they come',
    [
      [1, window(5, 1)],
      [2.2, window(5, 1)],
      [9, window(5, 1)],
    ],
    {},
    [
      [0, 1, 5, 0],
      [1, 2.2, 5, 0],
      [8, 9, 5, 0],
    ],
  ],
  [
    'a window after a gap does not reach into the one before',
    [
      [1, window(5, 1)],
      [9, window(50, 10)],
    ],
    {},
    [
      [0, 1, 5, 0],
      [1, 9, 50, 0],
    ],
  ],
  [
    'windows that come together keep their energy',
    [
      [1, window(5, 1)],
      [1, window(5, 1)],
    ],
    {},
    [
      [0, 1, 5, 0],
      [1, near(1, 4), 5, 0],
    ],
  ],
  [
    'a window needs a length and no negative energy',
    [
      [1, window(0, 0)],
      [2, window(-1, -1)],
      [3, window(1, Infinity)],
      [4, window(0, 1)],
    ],
    {},
    ['implausible', 'implausible', 'implausible', [3, 4, 0, 0]],
  ],
  [
    'a counter may pause, but not for 3 s',
    [
      [0, count(0)],
      [1, count(9)],
      [2, count(9)],
      [3.9, count(9)],
      [4, count(9)],
    ],
    {},
    ['first', [0, 1, 9, 0], 'paused', 'paused', [1, 4, 0, 0]],
  ],
  [
    "a meter's counter may pause too",
    [
      [0, count(0)],
      [1, count(9)],
      [2, count(9)],
    ],
    { role: PLUG },
    ['first', [0, 1, 9, 0], 'paused'],
  ],
  [
    "a GPU's counter that stands reads 0 W",
    [
      [0, count(0)],
      [1, count(9)],
      [2, count(9)],
    ],
    { role: part('gpu', 'g') },
    ['first', [0, 1, 9, 0], [1, 2, 0, 0]],
  ],
  [
    'a counter that is read twice at one moment loses nothing',
    [
      [0, count(0)],
      [0, count(2)],
      [1, count(9)],
    ],
    {},
    ['first', 'paused', [0, 1, 9, 0]],
  ],
  [
    'a counter that falls or leaps starts again',
    [
      [0, count(9)],
      [1, count(2)],
      [2, count(9999)],
      [3, count(-1)],
      [4, count(5)],
    ],
    {},
    ['first', 'gap', 'implausible', 'implausible', 'first'],
  ],
  [
    'a change of kind starts again',
    [
      [0, watts(5)],
      [1, count(9)],
      [2, watts(5)],
    ],
    {},
    ['first', 'first', 'first'],
  ],
])('%s', (_, readings, options, expected) => expect(integrated(readings, options).outcomes).toEqual(expected));

test("a counter's watts are a mean over a second, and are not known right after a gap or a suspend", () => {
  const readings = [
    [0, count(0)],
    [0.5, count(5)],
    [1, count(20)],
    [1.5, count(25)],
    [9, count(100)],
    [10, count(101)],
  ];
  expect(readings.map((_, index) => integrated(readings.slice(0, index + 1)).state.watts)).toEqual([
    undefined,
    undefined,
    20,
    20,
    undefined,
    1,
  ]);
  const { state } = integrated(readings);
  expect(state).toMatchObject({ joules: 101, peakWatts: 20, recent: [{ at: 9 }, { at: 10 }] });
  expect(integrated([[11, count(500)]], { state: forgetLastReading(state) }).outcomes).toEqual(['first']);
});

test.each([
  [0.19, {}, CPU, {}, 'zero'],
  [0.2, {}, CPU, {}, 'sound'],
  [0.19, { minWatts: 0.1 }, CPU, {}, 'sound'],
  [0, {}, { ...CPU, estimated: true }, {}, 'sound'],
  [0, {}, PLUG, {}, 'sound'],
  [0, {}, part('gpu', 'g'), {}, 'sound'],
  [0, {}, part('gpu', 'g'), { isBusy: false }, 'unproven'],
  [0, {}, part('gpu', 'g'), { isBusy: true }, 'zero'],
  [5, {}, part('gpu', 'g'), { isBusy: true }, 'sound'],
  [150, {}, CPU, { limitWatts: 100 }, 'sound'],
  [151, {}, CPU, { limitWatts: 100 }, 'above_limit'],
  [9, {}, PLUG, { isOnMains: true }, 'on_mains'],
  [0, { restsAtZero: true }, CPU, {}, 'unproven'],
  [0, { restsAtZero: true }, part('dram', 'd'), {}, 'sound'],
  [0.1, { restsAtZero: true }, CPU, {}, 'sound'],
])('%d W from %o as %o under %o is %s', (value, sensor, role, conditions, expected) => {
  const finding = findingOf(value, sensor, role, conditions, { isCpuBusy: false });
  expect(finding.reason ?? finding).toBe(expected);
});

test('a busy CPU does not rest at 0 W, and a meter reads neither 0 W nor less than its parts', () => {
  const bmc = meter('bmc', 'wall');
  expect([
    findingOf(0, { restsAtZero: true }, CPU, {}, { isCpuBusy: true }).reason,
    findingOfMeter(0.9, 0, bmc).reason,
    findingOfMeter(1, 0, bmc),
    findingOfMeter(98, 100, bmc),
    findingOfMeter(97, 100, bmc).reason,
  ]).toEqual(['zero', 'zero', 'sound', 'sound', 'below_components']);
});

test('a proven sensor gets its grace, mains costs no probation, and 200 sound readings clear the record', () => {
  const after = (findings) => findings.reduce((state, finding, now) => check(state, finding, now), UNCHECKED);
  const [low, mains] = [findingOfMeter(1, 100, PLUG), findingOf(9, {}, PLUG, { isOnMains: true }, {})];
  const sound = (readings) => Array(readings).fill('sound');
  const failed = ['sound', ...Array(5).fill(low)];
  expect(
    [[low], failed.slice(0, 5), failed, [...failed.slice(0, 5), 'sound', low]].map((each) => after(each).reason),
  ).toEqual(['below_components', undefined, 'below_components', undefined]);
  expect([
    after([low, 'sound']).reason,
    after([...failed, ...sound(3), mains, 'sound']).reason,
    after([low, 'unproven']).hasWorked,
  ]).toEqual([undefined, undefined, false]);
  expect([199, 200].map((readings) => after([...failed, ...sound(readings)]).probation)).toEqual([3, 0]);
  expect(after([...failed, low, low, 'sound', low]).probation).toBe(3);
  expect(after(['sound', mains]).probation).toBe(0);
});

/** Ordered spans, with holes between some of them. */
const spanList = fc.array(fc.tuple(fc.nat(1), fc.integer({ min: 1, max: 5 })), { maxLength: 12 }).map((pairs) => {
  let time = 0;
  return pairs.map(([hole, length]) => span((time += 3 * hole), (time += length)));
});

test('each second is taken from the best source that has it, and the rest are gaps', () => {
  fc.assert(
    fc.property(fc.array(spanList, { minLength: 1, maxLength: 3 }), (lists) => {
      const sources = lists.map((list, rank) => ({
        pending: list.map((each) => ({ ...each, timing: rank })),
        nextFrom: Infinity,
      }));
      const { spans, gaps, until } = select(sources, 0);
      const holds =
        (time) =>
        ({ from, to }) =>
          from < time && time < to;
      expect(until).toBe(Math.max(0, ...lists.flat().map(({ to }) => to)));
      for (let time = 0.5; time < until; time++) {
        const best = lists.findIndex((list) => list.some(holds(time)));
        expect([...spans, ...gaps].filter(holds(time)).map(({ timing = -1 }) => timing)).toEqual([best]);
      }
      for (const { from, to, joules } of spans) expect(joules).toBeCloseTo(to - from);
    }),
  );
});

test('a worse source waits for a better one that is still expected, and covers the time before that one starts', () => {
  const worse = { pending: [span(2, 9)], nextFrom: 9 };
  expect(select([{ pending: [], nextFrom: 2 }, worse], 2)).toEqual({ spans: [], gaps: [], until: 2 });
  expect(select([{ pending: [], nextFrom: 5 }, worse], -Infinity)).toMatchObject({
    spans: [span(2, 5)],
    gaps: [],
    until: 5,
  });
});

test('windows that follow each other share out all the energy, with any blur', () => {
  fc.assert(
    fc.property(spanList, fc.nat(20), fc.integer({ min: 1, max: 30 }), (spans, blur, step) => {
      const windows = Array.from({ length: Math.ceil(140 / step) }, (_, index) => ({
        from: index * step - 20,
        to: (index + 1) * step - 20,
      }));
      expect(sum(windows.map((each) => joulesIn(spans, each, blur)))).toBeCloseTo(
        sum(spans.map(({ joules }) => joules)),
      );
    }),
  );
  const before = (to) => overlap(span(10, 12), { from: -99, to }, 4);
  expect([8, 9, 10, 11, 13, 14].map(before)).toEqual([0, 0.0625, 0.25, 0.5, 0.9375, 1]);
  expect(clip(span(0, 4, 8, 12), 1, 2)).toMatchObject(span(1, 2, 2, 3));
});

test('a history keeps its last minute exact and its sums whole, and closes no hole', () => {
  const spans = [];
  for (let step = 0; step < 12_800; step++) append(spans, span(step / 8 + (step === 4000) / 16, (step + 1) / 8, 1, 2));
  expect([sum(spans.map(({ joules }) => joules)), sum(spans.map(({ variance }) => variance))]).toEqual([
    12_800, 25_600,
  ]);
  expect(spans.length).toBeLessThan(1200);
  expect(spans.filter(({ to }) => to > 1540)).toHaveLength(480);
  expect(spans.every(({ from, to }) => to - from <= Math.max(1 / 8, (1600 - to) / 64))).toBe(true);
  expect(spans.filter(({ from }, index) => index > 0 && from > spans[index - 1].to)).toMatchObject([
    { from: 500.0625 },
  ]);
  for (let step = 0; step < 640; step++) append(spans, span(1600 + 5 * step, 1605 + 5 * step));
  expect(spans[0].to).toBeGreaterThan(4800 - 1800 - 320);
});

test('intervals that touch become one, and a full list gives up its oldest hole', () => {
  const listOf = (pairs) =>
    pairs.reduce((list, [from, to]) => withInterval(list, { from, to }), []).map(({ from, to }) => [from, to]);
  expect(
    listOf([
      [7, 8],
      [0, 1],
      [3, 4],
      [1, 3],
      [10, 11],
      [9, 10.5],
    ]),
  ).toEqual([
    [0, 4],
    [7, 8],
    [9, 11],
  ]);
  const many = listOf(Array.from({ length: 66 }, (_, index) => [2 * index, 2 * index + 1]));
  expect([many.length, many[0], many[1]]).toEqual([64, [0, 5], [6, 7]]);
});

test('shares follow the use inside the window, and time of which nothing is known is shared to nobody', () => {
  const use = (totalSeconds, seconds) => ({ totalSeconds, seconds: new Map(Object.entries(seconds)) });
  const usage = [
    { from: 0, to: 2, use: use(4, { a: 4, b: 0 }) },
    { from: 2, to: 4, use: use(2, { b: 1 }) },
    { from: 4, to: 6 },
  ];
  const shares = (from, to, blur) => Object.fromEntries(sharesIn(usage, (each) => each.use, { from, to }, blur));
  expect([shares(0, 2), shares(1, 4), shares(2, 6), shares(2, 4, 2)]).toEqual([
    { a: 1 },
    { a: 0.5, b: 0.25 },
    { b: 0.25 },
    { a: near(0.5 / 2.25), b: near(0.75 / 2.25) },
  ]);
  const pools = addPools([
    [
      new Map([
        ['cpu', usage[0].use],
        ['gpu', use(2, { a: 1 })],
      ]),
      2,
    ],
    [new Map([['cpu', usage[1].use]]), 3],
  ]);
  expect(Object.fromEntries(pools)).toEqual({ cpu: use(6, { a: 4, b: 1 }), gpu: use(5, { a: 1 }) });
  expect([8, 2].map((whole) => [...sharesOf(usage[0].use.seconds, whole)])).toEqual([[['a', 0.5]], [['a', 1]]]);
});

test('a wall line goes through its readings, and adds its base and its losses', () => {
  expect(
    lineThrough([
      [20, 94],
      [70, 154],
      [120, 214],
    ]),
  ).toEqual({ baseWatts: near(70), factor: near(1.2) });
  expect([lineThrough([[90, 200]]), lineThrough([[100, 105]])]).toEqual([
    { baseWatts: near(100), factor: near(1 / 0.9) },
    { baseWatts: near(0), factor: 1.05 },
  ]);
  expect([
    lineThrough([
      [96, 200],
      [104, 210],
    ]),
    lineThrough([
      [94, 200],
      [106, 212],
    ])?.factor,
  ]).toEqual([undefined, near(1)]);
  const line = { baseWatts: 70, factor: 1.2 };
  const withoutDram = { ...line, withoutDram: true };
  expect([
    beyondComponents(line, 100, 10, 2),
    beyondComponents(withoutDram, 100, 10, 2),
    beyondComponents({ baseWatts: 0, factor: 0.9 }, 9, 0, 1),
  ]).toEqual([near(160), near(148), 0]);
  expect([slopeOf(line, 'dram'), slopeOf(withoutDram, 'dram'), slopeOf(withoutDram, 'cpu')]).toEqual([
    near(0.2),
    -1,
    near(0.2),
  ]);
  const lines = [
    [0, 0.8],
    [99_999, 3],
    [-1, 1],
    [1e5, 1],
    [9, 0.79],
    [9, 3.01],
  ];
  expect(lines.map(([baseWatts, factor]) => isPlausibleLine({ baseWatts, factor }))).toEqual([
    true,
    true,
    false,
    false,
    false,
    false,
  ]);
});
