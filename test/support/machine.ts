import { writeFileSync } from 'node:fs';
import { present, ReadError } from '../../src/readers/reader.js';
import { meter, socketPart } from '../../src/readers/reading.js';
import { sum } from '../../src/system/values.js';
import { tree } from './files.js';
import { FakeClock, simulateDaemon } from './simulation.js';

/** A level that is constant between steps, given as `[time, level]`. The first level holds for all earlier time. */
export function steps(first, ...later) {
  const ends = [...later.map(([time]) => time), Infinity];
  const pieces = [[-Infinity, first], ...later].map(([from, level], index) => ({ from, to: ends[index], level }));
  return {
    at: (time) => pieces.find(({ to }) => time < to).level,
    between: (start, end) =>
      sum(pieces.map(({ from, to, level }) => level * Math.max(0, Math.min(to, end) - Math.max(from, start)))),
  };
}

/** `low` and `high` in turn, each for its own number of seconds. */
export const alternating = ([low, lowSeconds], [high, highSeconds], turns = 60) =>
  steps(
    low,
    ...Array.from({ length: turns }, (_, turn) => [
      [turn * (lowSeconds + highSeconds) + lowSeconds, high],
      [(turn + 1) * (lowSeconds + highSeconds), low],
    ]).flat(),
  );

/** Watts: a base, and so many for each unit of some loads, given as `[load, watts]`. */
export const mix = (base, ...terms) => ({
  at: (time) => base + sum(terms.map(([load, watts]) => watts * load.at(time))),
  between: (start, end) => base * (end - start) + sum(terms.map(([load, watts]) => watts * load.between(start, end))),
});

export const CPU = socketPart(0);
export const PLUG = meter('declared', 'wall');
export const BMC = meter('bmc', 'wall');

const isWithin = (time, [from, to] = []) => time >= from && time < to;

/** The probe of an energy counter that sees `watts`, and gives no figure during the `outage`. */
export function counterOf(clock, role, watts, { outage, rangeJoules = 262_143, startJoules = 0 } = {}) {
  const sensor = { device: role.hardware ?? role.trust, domain: 'd', role, maxWatts: 2500 };
  const read = () => {
    if (isWithin(clock.time, outage)) return [];
    const microjoules = 1e6 * ((startJoules + watts.between(0, clock.time)) % rangeJoules);
    return [{ kind: 'counter', sensor, microjoules, range: 1e6 * rangeJoules }];
  };
  return () => present({ read });
}

/**
 * The probe of a power sensor that is polled. It shows the mean over `average` seconds that ended `lag` seconds ago,
 * and says so if `declares` is set. During the `outage` it fails, or with `hangs` it does not answer.
 */
export function gaugeOf(clock, role, watts, { period, average = 0, lag = 0, declares, outage, hangs, asleep } = {}) {
  const sensor = {
    device: role.hardware ?? role.trust,
    domain: 'd',
    role,
    ...(declares && { averageSeconds: average }),
  };
  const poll = async () => {
    if (isWithin(clock.time, asleep)) return [{ kind: 'dormant', sensor }];
    if (isWithin(clock.time, outage)) {
      if (hangs) await new Promise((resolve) => clock.after(outage[1] - clock.time, resolve));
      throw new ReadError('io', 'broken');
    }
    const end = clock.time - lag;
    return [{ kind: 'power', sensor, watts: average ? watts.between(end - average, end) / average : watts.at(end) }];
  };
  return () => present({ poll, periodSeconds: period });
}

/** Services whose loads are in busy CPUs: the settings that find them, and a probe that keeps their files up to date. */
export function servicesOf(clock, loads, cpus = 8) {
  const files = () => {
    const used = Object.entries(loads).map(([name, load]) => [name, load.between(0, clock.time)]);
    const busy = sum(used.map(([, seconds]) => seconds));
    const stat = (seconds) => `usage_usec ${Math.round(1e10 + 1e6 * seconds)}`;
    return {
      'proc/stat': `cpu  ${Math.round(1e8 + 100 * busy)} 0 0 ${Math.round(1e8 + 100 * (cpus * clock.time - busy))}`,
      'sys/fs/cgroup/cpu.stat': stat(busy),
      ...Object.fromEntries(used.map(([name, seconds]) => [`sys/fs/cgroup/${name}.service/cpu.stat`, stat(seconds)])),
    };
  };
  const root = tree({ ...files(), 'sys/fs/cgroup': { 'cgroup.controllers': 'cpu', 'cgroup.procs': '' } });
  const read = () => {
    for (const [path, text] of Object.entries(files())) writeFileSync(`${root}/${path}`, `${text}\n`, { flag: 'r+' });
    return [];
  };
  return {
    settings: { workloads: true, 'path.sysfs': `${root}/sys`, 'path.procfs': `${root}/proc`, 'path.rootfs': root },
    probe: () => present({ read }),
  };
}

/** A daemon on a machine with these services, whose sensors `sensorsOf` makes from the clock. */
export function simulateServices(loads, sensorsOf, more = {}) {
  const clock = new FakeClock();
  const { settings, probe } = servicesOf(clock, loads);
  return simulateDaemon({ cpu: probe, ...sensorsOf(clock) }, { ...settings, ...more }, clock);
}
