import { expect, test } from 'vitest';
import { EnergyAccounts } from '../../src/energy/accounts.js';
import { counterJoules } from '../../src/energy/counter.js';
import { lagOf } from '../../src/energy/lag.js';
import { cpuPoolOf } from '../../src/energy/share.js';
import { earliestExpected } from '../../src/energy/sources.js';
import { outside } from '../../src/energy/span.js';
import { summarise } from '../../src/energy/summarise.js';
import { NO_INVENTORY } from '../../src/readers/inventory.js';
import { meter, part, socketPart } from '../../src/readers/reading.js';
import { memoryLog, near } from '../support/in-process.js';
import { BMC, CPU, PLUG } from '../support/machine.js';

const ROLES = {
  cpu: CPU,
  cpu1: socketPart(1),
  dram: part('dram', 'dram:0'),
  gpu: part('gpu', 'gpu:0'),
  ane: part('ane', 'ane:0'),
  model: { ...part('cpu', 'cpu:model', 30), estimated: true },
  plug: PLUG,
  bmc: BMC,
  psys: meter('psys', 'system'),
  a: { ...meter('battery', 'system'), mayLeave: true },
  b: { ...meter('battery', 'system'), mayLeave: true },
};

/**
 * Accounts that are fed by hand, at a period of 1 s. A reading is watts, `{ joules }` of a counter, or a kind. Each
 * sensor is a reader of its own, except the batteries `a` and `b`.
 */
function accountsOf({ wallLine, sensors = {} } = {}) {
  const [log, counted] = [memoryLog(), []];
  const accounts = new EnergyAccounts({
    windowSeconds: 1,
    assignments: [],
    log,
    wallLine,
    onCounted: (span) => counted.push(span),
  });
  const known = Object.fromEntries(
    Object.entries(ROLES).map(([device, role]) => [device, { device, domain: 'd', role, ...sensors[device] }]),
  );
  const at = (now, readings) =>
    Object.entries(readings).flatMap(([name, value]) => {
      const reading =
        typeof value === 'string'
          ? { kind: value }
          : value.joules === undefined
            ? { kind: 'power', watts: value }
            : { kind: 'counter', microjoules: 1e6 * value.joules };
      return accounts.record(name.length === 1 ? 'battery' : name, [{ ...reading, sensor: known[name] }], now, 1);
    });
  return {
    accounts,
    log,
    at,
    state: accounts.state,
    /** The same readings once a second, up to and with `to`. */
    each: (from, to, readings) => Array.from({ length: to - from + 1 }, (_, step) => at(from + step, readings)),
    host: (now) => summarise(accounts.state, NO_INVENTORY, now).host,
    spans: (component) =>
      counted.filter((span) => span.component === component).map(({ from, to, joules }) => [from, to, joules]),
    counted,
  };
}

test('each span names the pool whose use shares it, and a meter is shared by CPU time only without a CPU sensor', () => {
  const { each, counted, host } = accountsOf();
  each(0, 1, { cpu: 10, dram: 2, gpu: 5, ane: 1, plug: 30 });
  expect(Object.fromEntries(counted.map(({ component, pool }) => [component, pool]))).toEqual({
    cpu: 'cpu',
    dram: 'cpu',
    gpu: 'gpu:0',
    ane: undefined,
    other: undefined,
  });
  expect([cpuPoolOf(host(1), 'watts'), cpuPoolOf(host(1), 'joules')]).toEqual([12, 12]);
  each(2, 3, { cpu: 'silent', dram: 2, gpu: 5, ane: 1, plug: 30 });
  expect([counted.at(-1).pool, counted.at(-1).joules, cpuPoolOf(host(3), 'watts')]).toEqual(['cpu', 22, 24]);
});

test('spans that are held back wait whole, apart from a short tail', () => {
  const { accounts, at, spans, host } = accountsOf();
  accounts.countUntil(1);
  for (const now of [0, 1.125, 1.25]) at(now, { gpu: 8 });
  expect(spans('gpu')).toEqual([[0, 1, 8]]);
  at(2, { gpu: 8 });
  accounts.countUntil(1.75);
  expect(spans('gpu').slice(1)).toEqual([
    [1, 1.125, 1],
    [1.125, 1.25, 1],
  ]);
  accounts.countUntil(2);
  expect(host(2).components).toEqual([{ component: 'gpu', watts: 8, joules: 16, countedUntil: 2 }]);
});

test("a lagging meter's shortfall is taken off its later spans, unless it turns out to be wrong", () => {
  const { each, spans, state, log } = accountsOf();
  each(0, 1, { cpu: 10, psys: 30 });
  each(2, 3, { cpu: 50, psys: 30 });
  each(4, 7, { cpu: 50, psys: 70 });
  expect(spans('other').map(([, , joules]) => joules)).toEqual([20, 0, 0, 0, 0, 20, 20]);
  each(8, 11, { cpu: 50, psys: 20 });
  expect([state.machine.debt, log.lines]).toEqual([95, []]);
  each(12, 13, { cpu: 50, psys: 20 });
  expect([state.machine.debt, log.lines.length]).toEqual([0, 1]);
  each(14, 18, { cpu: 50, psys: 70 });
  expect([spans('other').at(-1), log.lines.at(-1)]).toEqual([[17, 18, 20], 'psys psys d counts in the total again']);
});

test('a spare meter that fails its check leaves the debt alone', () => {
  const { each, state } = accountsOf();
  each(0, 1, { cpu: 10, plug: 30, psys: 30 });
  each(2, 9, { cpu: 50, plug: 30, psys: 30 });
  expect([state.meters[1].plausibility.reason, state.machine.debt]).toEqual(['below_components', 140]);
});

test('a meter is checked at once against a part that appears, but not against a model', () => {
  const reasonAfter = (name, start) => {
    const { each, at, state } = accountsOf();
    each(0, start, { plug: 30 });
    at(start + 0.5, { [name]: 90 });
    return state.meters[0].plausibility.reason;
  };
  expect([reasonAfter('cpu', 3), reasonAfter('model', 3), reasonAfter('gpu', 40)]).toEqual([
    'below_components',
    undefined,
    undefined,
  ]);
});

test('the gauge follows a step in the components at once, but only one that the meter cannot have seen', () => {
  const { each, at, host } = accountsOf();
  each(0, 40, { cpu: 10, plug: 30 });
  each(41, 42, { cpu: 10 });
  at(42.5, { cpu: 60 });
  at(43, { cpu: 60 });
  expect(host(43).watts).toBe(80);
  at(43, { plug: 30 });
  expect(host(43).watts).toBe(60);
  each(44, 80, { cpu: 60, plug: 80 });
  for (const [now, cpu] of [
    [81, 60],
    [82, 60],
    [82.5, 20],
    [83, 20],
  ])
    at(now, { cpu });
  expect(host(83).watts).toBe(40);
});

test("a meter's first figures are of the time before the start, when the parts are taken to have drawn as at first", () => {
  const { each, spans, host } = accountsOf({ sensors: { bmc: { averageSeconds: 10 } } });
  each(0, 2, { cpu: 40, bmc: 100 });
  expect(spans('other')).toEqual([
    [-5, -4, near(60)],
    [-4, -3, near(60)],
  ]);
  expect(host(2)).toMatchObject({ watts: near(100), averageSeconds: 10, lagSeconds: 5, meterSeconds: 1 });
});

test("members' spans are summed, and the sum is integrated where one rests, leaves or joins", () => {
  const { at, each, spans, state } = accountsOf();
  each(0, 1, { a: 30 });
  at(2, { b: 20, a: 10 });
  at(3, { a: 20, b: 30 });
  at(4, { a: 50, b: 'dormant' });
  at(5, { b: 25, a: 25 });
  each(6, 8, { a: 50 });
  expect(spans('other').slice(-5)).toEqual([
    [2, 3, 40],
    [3, 4, 50],
    [4, 5, 50],
    [5, 7, 100],
    [7, 8, 50],
  ]);
  expect(state.machine.history.find(({ from }) => from === 2).variance).toBe(250);
  expect(state.gaps).toEqual([]);
});

test('a sum starts where all of its members do, and nothing is made up across a pause', () => {
  const { at, spans, state } = accountsOf();
  for (const now of [0, 1]) at(now, { a: 10, b: 10 });
  at(9, { a: 20, b: 'dormant' });
  at(10, { a: 20, b: 'dormant' });
  expect([
    spans('other')
      .slice(-2)
      .map(([from, to]) => [from, to]),
    state.gaps,
  ]).toEqual([
    [
      [0, 1],
      [9, 10],
    ],
    [{ from: 1, to: 9 }],
  ]);
});

test("a failed reader's figures and a suspend break only what they must", () => {
  const { accounts, at, each, spans, host } = accountsOf();
  each(0, 1, { cpu: 10, plug: 30, bmc: 50 });
  accounts.expire('plug');
  expect(host(1)).toMatchObject({ watts: 50, basis: ['cpu', 'bmc'] });
  accounts.forgetLastReadings();
  expect(host(1).watts).toBeUndefined();
  at(2, { cpu: 10, bmc: 50 });
  expect([spans('cpu'), spans('other')]).toEqual([[[0, 1, 10]], [[0, 1, 20]]]);
});

test('a reset is reported, and a reading that is refused once neither counts nor sets its sensor aside', () => {
  const { at, spans, host, log } = accountsOf({ sensors: { gpu: { maxWatts: 100 }, cpu: { maxWatts: 100 } } });
  at(0, { cpu: { joules: 0 }, gpu: 10 });
  expect(
    at(1, { cpu: { joules: 900 }, gpu: 900 }).map(({ subject, reason, message }) => [subject, reason, message]),
  ).toEqual([
    ['cpu d', 'implausible', 'cpu d jumped or was reset; that interval is left out'],
    ['gpu d', 'implausible', 'gpu d gave an impossible figure; that interval is left out'],
  ]);
  at(2, { cpu: { joules: 950 }, gpu: 10 });
  expect([spans('gpu'), spans('cpu'), host(2).watts, log.lines]).toEqual([[[0, 2, 20]], [[1, 2, 50]], 60, []]);
});

test('a sensor that is set aside counts nothing, has no counter, and is told of once', () => {
  const { each, host, log } = accountsOf();
  each(0, 3, { cpu: 0.1, plug: 0 });
  expect([host(3).components, log.lines.length]).toEqual([[], 2]);
  each(4, 4, { cpu: 'silent' });
  expect(log.lines).toHaveLength(2);
});

test('a wall line covers the seconds of a CPU, has its counter from the first figure, and is an estimate', () => {
  const { at, each, spans, state, host } = accountsOf({ wallLine: { baseWatts: 100, factor: 1.5, withoutDram: true } });
  each(0, 1, { gpu: 10 });
  expect([spans('other'), [...state.counters.keys()], host(1).coverage]).toEqual([[], ['gpu'], 'components']);
  at(1, { cpu: 20, dram: 4 });
  expect([...state.counters.keys()]).toContain('other');
  at(2, { cpu: 20, dram: 4, gpu: 10 });
  expect([spans('other'), state.estimated, state.machine.metered]).toEqual([[[1, 2, 111]], [{ from: 1, to: 2 }], []]);
  expect(host(2)).toMatchObject({ watts: 145, coverage: 'wall', estimated: true });
});

test('the scans are kept from the earliest span that can still come', () => {
  const { each, at, state } = accountsOf({ sensors: { bmc: { averageSeconds: 20 } } });
  each(0, 50, { cpu: 10 });
  expect(earliestExpected(state, 51)).toBe(43);
  at(50, { bmc: 50 });
  expect(earliestExpected(state, 51)).toBe(13);
});

test('the pieces of a span outside some intervals keep their share of its energy', () => {
  const piecesOf = (...pairs) =>
    outside(
      { from: 0, to: 10, joules: 20 },
      pairs.map(([from, to]) => ({ from, to })),
    ).map(({ from, to, joules }) => [from, to, joules]);
  expect([piecesOf([0, 2], [5, 10]), piecesOf([-5, 0], [2, 3])]).toEqual([
    [[2, 5, 6]],
    [
      [0, 2, 4],
      [3, 10, 14],
    ],
  ]);
});

test('a part lags little, and a meter by its kind unless it declares its window', () => {
  expect(
    [lagOf({}, CPU), lagOf({}, undefined), lagOf({}, BMC), lagOf({ averageSeconds: 9 }, BMC)].map(
      ({ longest }) => longest,
    ),
  ).toEqual([0.1, 0.1, 300, 5]);
});

test.each([
  [{ previous: 0, current: 2500e6, seconds: 0.1 }, 2500],
  [{ previous: 0, current: 2501e6, seconds: 0.1 }, 'implausible'],
  [{ previous: 5, current: 5 }, 0],
  [{ previous: 1e10 + 1, current: 0 }, 'unknown'],
  [{ previous: 1e10, current: 1000e6 }, 1000],
  [{ previous: 1e10, current: 1001e6 }, 'implausible'],
  [{ previous: 1e10, current: 2000e6, peakWatts: 500 }, 2000],
  [{ previous: 1e10, current: 2501e6, peakWatts: 900 }, 'implausible'],
  [{ previous: 1e10, current: 2400e6, peakWatts: undefined }, 2400],
  [{ previous: 1e10, current: 150e6, afterGap: true }, 150],
  [{ previous: 1e10, current: 151e6, afterGap: true }, 'implausible'],
  [{ previous: 0, current: 1e6, afterGap: true, seconds: 50 }, 1],
  [{ previous: 0, current: 1e6, afterGap: true, seconds: 51 }, 'unknown'],
  [{ previous: 0, current: 1e6, afterGap: true, seconds: 5, peakWatts: undefined }, 'unknown'],
  [{ previous: 0, current: 1e6, afterGap: true, seconds: 999, range: undefined }, 1],
])('a counter that goes %o gives %s', (step, expected) => {
  expect(counterJoules({ range: 1e10, seconds: 1, maxWatts: 2500, peakWatts: 100, afterGap: false, ...step })).toBe(
    expected,
  );
});
