import { copyFileSync, readdirSync, renameSync, truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { absent, present, ReadError } from '../../src/readers/reader.js';
import { meter, part, power } from '../../src/readers/reading.js';
import { Database, openToRead } from '../../src/store/database.js';
import { sum } from '../../src/system/values.js';
import { scratch } from '../support/files.js';
import { counterOf, CPU, steps } from '../support/machine.js';
import { testWith } from '../support/needs.js';
import { expectWithin, seededRandom } from '../support/in-process.js';
import { FakeClock, simulate, simulateDaemon } from '../support/simulation.js';

const DAY = 86_400;
const RANGE_JOULES = 65_532.610987;

/** Two sockets whose counters wrap, and a GPU that reports its own windows and may be unplugged. */
class Machine {
  watts = 200;
  raw = 0;
  at = 0;
  /** What was used while powerexp could have seen it. */
  observed = 0;
  /** What was used in an interval that holds a suspend, across which a counter says nothing. */
  hidden = 0;
  hasSlept = false;
  wraps = 0;
  crashes = false;
  hasGpu = true;

  constructor(clock) {
    this.clock = clock;
  }

  run() {
    const joules = this.watts * (this.clock.time - this.at);
    this.wraps += Math.floor((this.raw + joules) / RANGE_JOULES);
    [this.raw, this.at] = [(this.raw + joules) % RANGE_JOULES, this.clock.time];
    this[this.hasSlept ? 'hidden' : 'observed'] += 2 * joules;
  }

  rapl = () => {
    const sensors = [0, 1].map((socket) => ({
      device: `package-${socket}`,
      domain: 'package',
      role: part('cpu', `cpu:${socket}`),
      maxWatts: 2500,
    }));
    return present({
      longestPeriodSeconds: 20,
      read: () => {
        if (this.crashes) {
          this.crashes = false;
          throw new ReadError('io', 'crashed');
        }
        this.run();
        this.hasSlept = false;
        return sensors.map((sensor) => ({
          kind: 'counter',
          sensor,
          microjoules: Math.round(this.raw * 1e6),
          range: RANGE_JOULES * 1e6,
        }));
      },
    });
  };

  gpu = () => {
    if (!this.hasGpu) return absent('unplugged');
    const sensor = { device: 'gpu', domain: 'board', role: part('gpu', 'gpu:0') };
    let last = this.clock.time;
    return present({
      changed: () => !this.hasGpu,
      poll: async () => {
        const seconds = this.clock.time - last;
        last = this.clock.time;
        if (!this.hasGpu) throw new ReadError('io', 'gone');
        this.observed += 80 * seconds;
        return seconds > 0 ? [{ kind: 'energy', sensor, joules: 80 * seconds, seconds }] : [];
      },
    });
  };
}

test.each([1, 2])(
  '30 days of wraps, suspends, clock steps, hot-plugs and crashes lose under 0.01% (seed %i)',
  async (seed) => {
    const [clock, random] = [new FakeClock(), seededRandom(seed)];
    const machine = new Machine(clock);
    const { monitor, status } = simulate({ rapl: machine.rapl, 'nvidia-smi': machine.gpu }, { interval: '15s' }, clock);
    const events = {
      suspend() {
        // The counters restart, or run on unseen.
        machine.raw = random() < 0.5 ? 0 : random() * RANGE_JOULES;
        clock.wallOffset += random() * DAY;
        clock.hasSlept = machine.hasSlept = true;
      },
      step: () => (clock.wallOffset += (random() - 0.5) * 7200),
      plug: () => (machine.hasGpu = !machine.hasGpu),
      crash: () => (machine.crashes = true),
    };
    const counts = { suspend: 0, step: 0, plug: 0, crash: 0 };
    const highest = new Map();
    const falls = [];

    while (clock.time < 30 * DAY) {
      await clock.advance(60 + 120 * random());
      const { host, sensors } = monitor.freshSnapshot();
      for (const [key, { joules }] of [
        ['host', host],
        ...host.components.map((entry) => [entry.component, entry]),
        ...sensors.map((entry) => [entry.device, entry]),
      ]) {
        if (!(joules >= (highest.get(key) ?? 0))) falls.push(key);
        highest.set(key, joules);
      }
      machine.run();
      machine.watts = 20 + 380 * random();
      // About one suspend a day, and a dozen or more of each of the others.
      const name = random() < 0.001 ? 'suspend' : ['step', 'plug', 'crash'][Math.floor(random() * 30)];
      if (!name) continue;
      counts[name]++;
      events[name]();
    }

    expect(falls).toEqual([]);
    expect(Math.min(machine.wraps / 100, ...Object.values(counts), status('rapl').restarts)).toBeGreaterThan(10);
    expectWithin(monitor.freshSnapshot().host.joules, machine.observed, 0.0001);
    expect(machine.hidden / machine.observed).toBeLessThan(0.0003);
  },
);

test.each([1, 2])(
  "through 30 days of members that rest, leave and join, the host's energy is the integral of its power (seed %i)",
  async (seed) => {
    const [clock, random] = [new FakeClock(), seededRandom(seed)];
    const machine = new Machine(clock);
    const role = { ...meter('battery', 'system'), mayLeave: true };
    const members = ['a', 'b', 'c'].map((device) => ({ sensor: { device, domain: 'd', role }, state: 'out' }));
    members[0].state = 'carrying';
    const carriers = () => members.filter(({ state }) => state === 'carrying');
    const REST_WATTS = 50;
    const read = () =>
      members.flatMap(({ sensor, state }) => {
        if (state === 'carrying') return power(sensor, (2 * machine.watts + REST_WATTS) / carriers().length);
        return state === 'resting' ? [{ kind: 'dormant', sensor }] : [];
      });
    const { host } = simulate({ rapl: machine.rapl, battery: () => present({ read }) }, { interval: '15s' }, clock);
    const changes = new Set();
    let integral = 0;

    while (clock.time < 30 * DAY) {
      const seconds = 120 + 240 * random();
      await clock.advance(seconds);
      // No figure makes the integral NaN.
      integral += host().watts * seconds;
      machine.run();
      machine.watts = Math.min(400, Math.max(20, machine.watts * (0.8 + 0.41 * random())));
      const member = members[Math.floor(random() * members.length)];
      const state = ['carrying', 'resting', 'out'][Math.floor(random() * 3)];
      if (state === member.state || carriers().every((carrier) => carrier === member)) continue;
      changes.add(`${member.state} ${state}`);
      member.state = state;
    }

    expect(changes.size).toBe(6);
    expectWithin(host().joules, integral, 0.002);
    expectWithin(host().joules, machine.observed + REST_WATTS * clock.time, 0.002);
  },
);

testWith('sqlite')("through 30 days of clock steps and file faults, the store's total is the truth", async () => {
  const [clock, random, folder] = [new FakeClock(), seededRandom(4), scratch()];
  const [store, trueStart] = [`${folder}/history.db`, clock.wallOffset];
  const watts = steps(100, ...Array.from({ length: 120 }, (_, index) => [21_600 * index + 7, 20 + 380 * random()]));
  clock.wallOffset = 0;
  const rapl = counterOf(clock, CPU, watts, { rangeJoules: 1e12 });
  const { close, store: recorder, log } = await simulateDaemon({ rapl }, { store, interval: '2m' }, clock);
  const sums = (path, scope = 'host') =>
    openToRead(path).all(
      `SELECT total(energy_joules) AS joules, min(start) AS first, max(start) AS last FROM ${scope}_usage`,
    )[0];
  /** The stores that a fault took away, as they were just before it. */
  const lost = [];
  const takeAway = (how) => {
    recorder.write();
    lost.push(`${scratch()}/copy.db`);
    copyFileSync(store, lost.at(-1));
    how();
  };
  const wrongFor = async (seconds) => {
    clock.wallOffset += seconds;
    await clock.advance(3600 * random());
    clock.wallOffset -= seconds;
  };
  const faults = [
    () => wrongFor(365 * DAY),
    () => wrongFor(-3 * DAY),
    () => takeAway(() => renameSync(store, `${scratch()}/moved.db`)),
    () => takeAway(() => truncateSync(store, 6000)),
    async () => {
      const other = new Database(store, 0);
      other.exec('BEGIN IMMEDIATE');
      await clock.advance(8 * 3600);
      other.exec('ROLLBACK');
      other.close();
    },
  ];
  await clock.advance(5000);
  clock.wallOffset = trueStart;
  for (let turn = 0; clock.time < 30 * DAY; turn++) {
    await clock.advance(DAY * (0.5 + random()));
    await faults[turn % faults.length]();
  }
  await clock.advance(600).then(close);

  for (const scope of ['host', 'component', 'workload'])
    expectWithin(sum([...lost, store].map((path) => sums(path, scope).joules)), watts.between(0, clock.time), 1e-9);
  for (const { first, last } of [...lost, store].map((path) => sums(path)))
    expect([first > trueStart - 3600, last < trueStart + clock.time]).toEqual([true, true]);
  expect(readdirSync(folder).filter((name) => /damaged-\d+$/.test(name)).length).toBeGreaterThan(3);
  expect(log.lines.filter((line) => line.includes('is lost'))).toEqual([]);
});
