import fc from 'fast-check';
import { expect, test } from 'vitest';
import { present } from '../../src/readers/reader.js';
import { meter, part, power, socketPart } from '../../src/readers/reading.js';
import { expectWithin, near, seededRandom } from '../support/in-process.js';
import { FakeClock, simulate } from '../support/simulation.js';

const sensorOf = (device, role, more = {}) => ({ device, domain: 'd', role, ...more });

/** A reader whose sensors read what `state` says: watts, `[watts, conditions]`, a kind of reading, or nothing. */
const reader = (sensors, state) => () =>
  present({
    read: () =>
      sensors.flatMap((sensor) => {
        const [value, conditions] = [state[sensor.device]].flat();
        return typeof value === 'string' ? [{ kind: value, sensor }] : power(sensor, value, conditions);
      }),
  });

const CPU = sensorOf('cpu', socketPart(0));
const GPU = sensorOf('gpu', { ...part('gpu', 'gpu:a'), place: '0000:01:00.0' });
const MODEL = sensorOf('model', { ...part('cpu', 'cpu:estimate', 30), estimated: true });
const asideOf = (monitor) =>
  Object.fromEntries(
    monitor.sample().sensors.flatMap(({ device, setAside }) => (setAside ? [[device, setAside]] : [])),
  );

test('a CPU at 0 W from the start is set aside and does not keep the estimate away; once it works, it counts', async () => {
  const state = { cpu: 0.012, model: 7 };
  const { clock, host, monitor } = simulate({ rapl: reader([CPU], state), estimate: reader([MODEL], state) });
  await clock.advance(20);
  expect([host(), asideOf(monitor)]).toMatchObject([{ watts: 7, estimated: true, complete: true }, { cpu: 'zero' }]);
  state.cpu = 30;
  await clock.advance(5);
  expect([host(), asideOf(monitor)]).toMatchObject([{ watts: 30, estimated: false, complete: true }, {}]);
  state.cpu = 0;
  await clock.advance(20);
  expect(host()).toMatchObject({ watts: undefined, complete: false });
});

test('the next best source counts while the best is set aside, and a sensor that comes and goes does not flap', async () => {
  const state = { cpu: 100, bmc: 300, acpi: 280 };
  const { clock, host, log } = simulate({
    rapl: reader([CPU], state),
    redfish: reader([sensorOf('bmc', meter('bmc', 'wall'))], state),
    hwmon: reader([sensorOf('acpi', meter('bmc', 'system'))], state),
  });
  await clock.advance(32);
  const seen = new Set();
  for (let round = 0; round < 20; round++) {
    state.bmc = round % 2 ? 300 : 0;
    await clock.advance(5);
    seen.add(host().watts);
  }
  await clock.advance(20);
  expect([[...seen], host().watts]).toEqual([[280], 300]);
  expect(log.lines).toEqual([
    expect.stringContaining('next to 0 W'),
    expect.stringContaining('counts in the total again'),
  ]);
});

test('a spike above a limit and an idle GPU at 0 W stay; a lasting excess and a busy GPU at 0 W do not', async () => {
  const state = { cpu: 50, gpu: [90, { limitWatts: 100 }] };
  const { clock, host, monitor } = simulate({ rapl: reader([CPU], state), hwmon: reader([GPU], state) });
  const seen = [];
  for (const [gpu, seconds] of [
    [state.gpu, 22],
    [[180, { limitWatts: 100 }], 10],
    [0, 5],
    [[180, { limitWatts: 100 }], 30],
    [60, 20],
    [[0, { isBusy: true }], 5],
  ]) {
    state.gpu = gpu;
    await clock.advance(seconds);
    seen.push([host().watts, host().complete, asideOf(monitor).gpu]);
  }
  expect(seen).toEqual([
    [140, true, undefined],
    [230, true, undefined],
    [50, true, undefined],
    [50, false, 'above_limit'],
    [110, true, undefined],
    [50, false, 'zero'],
  ]);
});

test('a counter that moves in batches is neither set aside nor short of a joule', async () => {
  const clock = new FakeClock();
  const read = () => [{ kind: 'counter', sensor: CPU, microjoules: 20e6 * 2 * Math.floor(clock.time / 2) }];
  const { host, log } = simulate({ rapl: () => present({ read }) }, { interval: '250ms' }, clock);
  await clock.advance(5);
  const lines = log.lines.length;
  for (let step = 0; step < 60; step++) {
    await clock.advance(0.25);
    expect(host().complete).toBe(true);
  }
  expect([log.lines.length - lines, host().joules]).toEqual([0, near(400)]);
});

test('hardware that no reader sees makes the total incomplete, unless it sleeps or a meter covers it', async () => {
  const state = { cpu: 50, bmc: undefined };
  let isAsleep = false;
  const inventory = {
    sockets: 2,
    gpus: [{ vendor: 'NVIDIA', address: '0000:02:00.0', isAsleep: () => isAsleep }],
    isChosen: false,
  };
  const probes = { rapl: reader([CPU], state), redfish: reader([sensorOf('bmc', meter('bmc', 'wall'))], state) };
  const { clock, host } = simulate(probes, {}, undefined, { inventory: () => inventory });
  const missing = async () => (await clock.advance(10), host().missing.map(({ name }) => name));
  expect(await missing()).toEqual(['1 of 2 CPU sockets', 'NVIDIA GPU 0000:02:00.0']);
  isAsleep = true;
  expect(await missing()).toEqual(['1 of 2 CPU sockets']);
  state.bmc = 300;
  expect([await missing(), host().complete]).toEqual([[], true]);
});

test("while members of a sum rest, leave and join, the host's energy is the integral of its power", async () => {
  for (const seed of [1, 2, 3].slice(0, Math.ceil(Number(process.env.RUNS ?? 200) / 70))) {
    const random = seededRandom(seed);
    const names = ['a', 'b', 'c'];
    const state = { a: 30 };
    const role = { ...meter('battery', 'system'), mayLeave: true };
    const { clock, host } = simulate({
      battery: reader(
        names.map((name) => sensorOf(name, role)),
        state,
      ),
    });
    const fitted = new Set(['a']);
    for (let round = 0; round < 400; round++) {
      await clock.advance(25);
      expect(host()).toMatchObject({ watts: near(30), complete: true });
      const carriers = names.filter(() => random() < 0.5);
      for (const name of carriers.length > 0 ? names : []) {
        // One that is taken out rests first, as its files go before its folder does.
        const wasResting = state[name] === 'dormant';
        state[name] = carriers.includes(name)
          ? 30 / carriers.length
          : !fitted.has(name) || (wasResting && random() < 0.5)
            ? undefined
            : 'dormant';
        fitted[state[name] === undefined ? 'delete' : 'add'](name);
      }
    }
    expectWithin(host().joules, 30 * clock.time, 0.002);
  }
});

test('whatever mix of sensors lies, a total that claims to be measured and complete is right', async () => {
  const truth = { cpu: 60, cpu1: 40, gpu: 200, psu1: 210, psu2: 190, acpi: 370, battery: 370 };
  const limit = { limitWatts: 250 };
  const lies = {
    cpu: [0, 0.06, 'silent'],
    cpu1: [0, 'silent'],
    gpu: [[0, { isBusy: true }], [1600, limit], [500, limit], 'silent'],
    psu1: ['silent'],
    psu2: ['silent'],
    acpi: [0, 0.37, 35, 'silent'],
    battery: [[0.7, { isOnMains: true }], [340, { isOnMains: true }], 'dormant'],
  };
  const world = fc.record(
    Object.fromEntries(
      Object.keys(truth).map((name) => [name, fc.oneof(fc.constant(truth[name]), fc.constantFrom(...lies[name]))]),
    ),
  );
  let claims = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(world, { minLength: 1, maxLength: 3 }), async (worlds) => {
      const state = { ...worlds[0], model: 55 };
      const supply = { ...meter('bmc', 'wall', 'supplies'), members: 2 };
      const { clock, host } = simulate(
        {
          rapl: reader([CPU, sensorOf('cpu1', socketPart(1))], state),
          'nvidia-smi': reader([GPU], state),
          hwmon: reader(
            [sensorOf('psu1', supply), sensorOf('psu2', supply), sensorOf('acpi', meter('bmc', 'system'))],
            state,
          ),
          battery: reader([sensorOf('battery', meter('battery', 'system'))], state),
          estimate: reader([MODEL], state),
        },
        { interval: '20s' },
      );
      for (const next of worlds) {
        Object.assign(state, next);
        // Past a probation and the time that a lagging meter is given.
        await clock.advance(460);
        const { watts, complete, estimated, coverage } = host();
        // With no component to hold it against, a meter that is merely low cannot be told from a small machine.
        const canTell = state.acpi !== 35 || ['cpu', 'cpu1', 'gpu'].some((name) => state[name] === truth[name]);
        if (!complete || estimated || !canTell) continue;
        claims++;
        expect(watts).toBeCloseTo({ wall: 400, system: 370, components: 300 }[coverage]);
      }
    }),
  );
  expect(claims).toBeGreaterThan(100);
});
