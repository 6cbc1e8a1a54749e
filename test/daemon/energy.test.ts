import { expect, test } from 'vitest';
import { releasedFolder } from '../../scripts/released.mjs';
import { energyAnswers } from '../../src/outputs/server/energy-route.js';
import { present } from '../../src/readers/reader.js';
import { saved } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { expectWithin, near } from '../support/in-process.js';
import { BMC, counterOf, CPU, gaugeOf, mix, PLUG, steps } from '../support/machine.js';
import { measure } from '../support/measure.js';
import { testWith } from '../support/needs.js';
import { daemon, flags, powerexp } from '../support/powerexp.js';
import { FakeClock, simulate } from '../support/simulation.js';

/** `/energy` of a simulated machine. `ask` moves the clock on until the answer is there. */
async function route(probesOf) {
  const clock = new FakeClock();
  const answer = energyAnswers(simulate(probesOf(clock), {}, clock).monitor);
  await clock.advance(12.3);
  const ask = async (query = {}) => {
    let answered;
    void answer(query).then((value) => (answered = value));
    for (await clock.advance(0); !answered;) await clock.advance(0.01);
    return { status: answered.status, ...answered.body };
  };
  return { clock, ask, answer };
}

test('marks nest, overlap and work any number of times, hours later too', async () => {
  const watts = steps(20, [13, 200], [15, 20]);
  const { clock, ask } = await route((time) => ({ rapl: counterOf(time, CPU, watts) }));
  const outer = await ask();
  expect(outer).toEqual({ status: 200, format_version: 1, mark: expect.stringMatching(/^[\w-]+$/) });
  await clock.advance(0.7);
  const inner = await ask({ since: outer.mark });
  await clock.advance(2);
  expect(await ask({ since: inner.mark })).toMatchObject({
    duration_seconds: near(2),
    energy_joules: near(400),
    uncertainty_joules: near(1.4, 1),
    component_joules: { cpu: near(400) },
    estimated: false,
    complete: true,
  });
  await clock.advance(3 * 3600);
  expect((await ask({ since: outer.mark })).energy_joules).toBeCloseTo(watts.between(12.3, clock.time));
  expect((await ask({ since: outer.mark, until: inner.mark })).energy_joules).toBeCloseTo(14);
});

test("another process's mark is gone, and anything else is no mark", async () => {
  const machine = (time) => ({ rapl: counterOf(time, CPU, steps(20)) });
  const [{ ask, clock }, earlier] = [await route(machine), await route(machine)];
  const { mark } = await ask();
  await clock.advance(1);
  const changed = mark.replace(/^(.{9})./, (whole, start) => start + (whole.endsWith('A') ? 'B' : 'A'));
  const statuses = [];
  for (const since of [
    (await earlier.ask()).mark,
    '',
    'x',
    changed,
    mark.slice(1),
    `${mark} `,
    [mark, mark],
    'A'.repeat(9000),
  ])
    statuses.push((await ask({ since })).status);
  expect(statuses).toEqual([410, 400, 400, 400, 400, 400, 400, 400]);
  expect([(await ask({ until: mark })).status, (await ask({ since: (await ask()).mark, until: mark })).status]).toEqual(
    [400, 400],
  );
});

test('however many clients ask, the counters are read ten times a second for them', async () => {
  let reads = 0;
  const { clock, answer } = await route((time) => {
    const { source } = counterOf(time, CPU, steps(20))();
    return { rapl: () => present({ read: () => (reads++, source.read()) }) };
  });
  const { body } = await answer({});
  const answers = [];
  reads = 0;
  for (let step = 0; step < 1000; step++) {
    answers.push(answer({}), answer({ since: body.mark }));
    await clock.advance(0.01);
  }
  // The timer adds one a second.
  expect(reads).toBeLessThanOrEqual(111);
  await clock.advance(0.2);
  const { duration_seconds, energy_joules } = (await answers.at(-1)).body;
  expect([duration_seconds, energy_joules]).toEqual([near(9.99), near(199.8, 2)]);
});

test('a plug is read faster while clients ask, and is waited for; a BMC is not', async () => {
  let polls = 0;
  const watts = steps(80, [14, 200], [20, 80]);
  const plugged = await route((time) => ({ plug: gaugeOf(time, PLUG, { at: (now) => (polls++, watts.at(now)) }) }));
  const { mark } = await plugged.ask();
  await plugged.clock.advance(9);
  const use = await plugged.ask({ since: mark });
  expect([use.awaited, Math.abs(use.energy_joules - watts.between(12.3, 21.3)) <= use.uncertainty_joules]).toEqual([
    [],
    true,
  ]);
  for (const [pause, expected] of [
    [0, 20],
    [60, 4],
  ]) {
    await plugged.clock.advance(pause);
    polls = 0;
    await plugged.clock.advance(20);
    expect(polls).toBe(expected);
  }
  const { ask, clock } = await route((time) => ({
    rapl: counterOf(time, CPU, steps(50)),
    redfish: gaugeOf(time, BMC, mix(300), { period: 10 }),
  }));
  const start = await ask();
  await clock.advance(2);
  expect([await ask({ since: start.mark }), clock.time]).toMatchObject([
    { energy_joules: near(600), awaited: ['other'] },
    near(14.3),
  ]);
});

test('where nothing gives a figure, the answer has none', async () => {
  const { ask } = await route(() => ({}));
  expect(await ask({ since: (await ask()).mark })).toMatchObject({ energy_joules: null, complete: false });
});

test('/energy is behind the guards of /metrics, and read takes --from as measure does', async () => {
  const token = saved('secret\n');
  const { get, url, ready } = await daemon({ ...steadyHost(), 'auth-token-file': token });
  await ready();
  const headers = { authorization: 'Bearer secret' };
  const statusWith = async (more) => (await get('/energy', { headers: more })).status;
  expect([
    await statusWith({}),
    await statusWith({ ...headers, host: 'evil.example' }),
    await statusWith(headers),
  ]).toEqual([401, 403, 200]);
  const read = async (format) =>
    (await powerexp(['read', ...flags({ from: url, 'from-token-file': token, format })])).stdout;
  expect(JSON.parse(await read('json')).host.power_watts).toBe(40);
  expect(await read('prometheus')).toMatch(/^powerexp_host_power_watts\S* 40$/m);
});

testWith('release')(
  'measure --from works against the last release, and the last release against this one',
  async () => {
    const released = { command: [process.execPath, `${releasedFolder()}/dist/powerexp.cjs`] };
    for (const [server, client] of [
      [released, {}],
      [{}, released],
    ]) {
      const { url, ready } = await daemon(steadyHost(), server);
      await ready();
      const { result } = await measure({ from: url }, ['sleep', 1.5], client);
      expectWithin(result.energy_joules, 40 * result.duration_seconds, 0.02);
      expect(result.runs[0].complete).toBe(true);
    }
  },
);
