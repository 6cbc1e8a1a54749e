import { expect, test } from 'vitest';
import { meter, part, socketPart } from '../../src/readers/reading.js';
import { sum } from '../../src/system/values.js';
import { seededRandom } from '../support/in-process.js';
import { BMC, counterOf, gaugeOf, mix, PLUG, servicesOf, steps } from '../support/machine.js';
import { FakeClock, simulateDaemon } from '../support/simulation.js';

const [START, END] = [20, 260];
const MACHINES = Number(process.env.RUNS ?? 200) / 5;

/** A random machine whose true power is known. Its loads step at random, and rest at both ends of the run. */
function draw(random, clock) {
  const between = (low, high) => low + (high - low) * random();
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const loadOf = (top) => {
    const changes = [];
    for (let time = START + between(1, 9); time < END - 50; time += between(8, 25))
      changes.push([time, top * pick(0, random(), random())]);
    return steps(0, ...changes, [END - 45, 0]);
  };
  const [interval, sockets, idle] = [pick(1, 2), pick(1, 2), between(20, 60)];
  const services = { web: loadOf(4), db: loadOf(4) };
  const cpu = mix(idle, [services.web, 25], [services.db, 25]);
  const gpu = pick(undefined, mix(20, [loadOf(1), between(80, 250)]));
  const wallLine = { baseWatts: between(40, 120), factor: between(1, 1.2) };
  const meters = pick([], [], ['plug'], ['acpi'], ['psys'], ['plug', 'acpi'], ['plug', 'psys'], ['acpi', 'psys']);
  const hasLine = meters.length === 0 && random() < 0.5;
  const parts = mix(0, [cpu, 1], ...(gpu ? [[gpu, 1]] : []));
  const host = hasLine || meters.length > 0 ? mix(wallLine.baseWatts, [parts, hasLine ? wallLine.factor : 1]) : parts;
  // Only outages that something makes good are drawn, so that the whole truth can be asked for.
  const outage = pick(undefined, [60, 60 + between(8, 30)]);
  const failsFirst = (name) => ({
    outage: meters.length === 2 && meters[0] === name ? outage : undefined,
    hangs: pick(true, false),
  });
  const late = () => ({ lag: between(0, 0.4) * interval });
  const probes = {
    ...Object.fromEntries(
      Array.from({ length: sockets }, (_, socket) => [
        `rapl${socket}`,
        counterOf(clock, socketPart(socket), mix(0, [cpu, 1 / sockets]), {
          outage: meters.length === 0 && socket === 0 ? outage : undefined,
          startJoules: meters.length > 0 ? 262_143 - between(0, 9000) : 0,
        }),
      ]),
    ),
    ...(gpu && { hwmon: gaugeOf(clock, part('gpu', 'gpu:0'), gpu) }),
    ...(meters.includes('plug') && { plug: gaugeOf(clock, PLUG, host, { ...late(), ...failsFirst('plug') }) }),
    ...(meters.includes('acpi') && {
      acpi: gaugeOf(clock, BMC, host, {
        ...late(),
        ...failsFirst('acpi'),
        average: pick(0.2, 1, 3) * interval,
        declares: true,
      }),
    }),
    ...(meters.includes('psys') && { psys: counterOf(clock, meter('psys', 'system'), host) }),
  };
  const other = mix(0, [host, 1], [parts, -1]);
  return {
    probes,
    services,
    host,
    cpu,
    pieces: [cpu, gpu, other].filter(Boolean),
    interval,
    idle,
    wallLine: hasLine ? wallLine : undefined,
  };
}

function rangeOf(watts, from, to) {
  const seen = Array.from({ length: 4 * (to - from) + 1 }, (_, index) => watts.at(from + index / 4));
  return [Math.min(...seen), Math.max(...seen)];
}

test.each(Array.from({ length: MACHINES }, (_, index) => index))(
  'random machine %i gives its true energy and power',
  async (index) => {
    const [clock, random] = [new FakeClock(), seededRandom(1e6 * (index + 1) + Number(process.env.SEED ?? 9101))];
    const machine = draw(random, clock);
    const { settings, probe } = servicesOf(clock, machine.services);
    const { monitor, joules, host } = await simulateDaemon(
      { cpu: probe, ...machine.probes },
      { ...settings, interval: `${machine.interval}s`, 'cpu-idle-baseline': machine.idle },
      clock,
      { wallLine: machine.wallLine },
    );
    const totals = () => (
      monitor.freshSnapshot(),
      [host().joules, ...['cpu', 'web.service', 'db.service'].map((name) => joules(name) ?? 0)]
    );
    await clock.advance(START);
    const before = totals();
    if (random() < 0.3) clock.after(80, () => clock.after(20, monitor.sampler.addViewer()));
    for (let counted = 0; clock.time < END - 8;) {
      await clock.advance(6 * random());
      const { host: now, workloads } = monitor.freshSnapshot();
      const [low, high] = [0, 1].map((end) =>
        sum(machine.pieces.map((each) => rangeOf(each, clock.time - 20, clock.time)[end])),
      );
      if (now.complete)
        expect(now.watts >= low - 1 && now.watts <= high + 1, `${now.watts} W of ${low} to ${high}`).toBe(true);
      expect(sum(workloads.map((each) => each.joules))).toBeCloseTo(now.joules, 5);
      expect(now.joules).toBeGreaterThanOrEqual(counted);
      counted = now.joules;
    }
    await clock.advance(END - clock.time);
    const truths = [
      machine.host,
      machine.cpu,
      ...Object.values(machine.services).map((load) => mix(0, [load, 25])),
    ].map((each) => each.between(START, END));
    const errors = totals().map((total, place) => Math.abs(total - before[place] - truths[place]));
    // Sampled sensors blur each step. A counter's energy is exact, but it waits up to 0.25 s for the next scan.
    const allowed = [0.03 * truths[0], 0.25 * machine.idle, 0.02 * truths[1], 0.02 * truths[1]];
    expect(
      errors.map((error, place) => error <= allowed[place]),
      `${errors} J off`,
    ).toEqual([true, true, true, true]);
  },
);
