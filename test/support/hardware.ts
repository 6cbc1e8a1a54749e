import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { link, readText, tree } from './files.js';
import { start, until } from './processes.js';
import { standIn } from './stand-ins.js';

export const PACKAGE_RANGE = 262_143_328_850;

/** A powercap zone, for `tree`. */
export function zone(id, name, more = {}) {
  return { [`class/powercap/${id}`]: { name, energy_uj: 1000, max_energy_range_uj: PACKAGE_RANGE, ...more } };
}

/** A hwmon chip on a device, for `tree`. */
export function chip(index, device, files) {
  const directory = `devices/${device}/hwmon/hwmon${index}`;
  return {
    [directory]: { ...files, device: link(`devices/${device}`) },
    [`class/hwmon/hwmon${index}`]: link(directory),
  };
}

/**
 * A sysfs tree whose RAPL counters really advance. Each zone is `[id, name, watts]`, or has a fourth item: the watts
 * that it adds when this machine's CPUs are fully busy.
 */
export async function liveRapl(zones = [['intel-rapl:0', 'package-0', 50]], { range = PACKAGE_RANGE, more = {} } = {}) {
  const sysfs = tree(
    Object.assign({}, ...zones.map(([id, name]) => zone(id, name, { max_energy_range_uj: range })), more),
  );
  const counters = zones.map(([id, , watts, busyWatts = 0]) => ({
    path: join(sysfs, 'class/powercap', id, 'energy_uj'),
    watts,
    busyWatts,
  }));
  start([standIn('counters', { counters, range }).path]);
  await until(() => readText(counters.at(-1).path) !== '1000\n');
  return sysfs;
}

/** Settings for a daemon whose total is a constant 40 W of CPU. */
export function steadyHost() {
  return {
    readers: 'hwmon',
    'path.sysfs': tree(chip(0, 'platform/k10temp.0', { name: 'k10temp', power1_input: 40e6, temp1_input: 45_000 })),
    assign: { reader: 'hwmon', as: 'cpu' },
  };
}

/** Keeps one CPU busy for a share of its time. */
export const dutyLoad = (duty, more = {}, name = 'duty') => standIn('duty', { duty, ...more }, name).path;

/** Advances counter files from this process, at 20 W. One that is gone or holds no number is left as it is. */
export function keepCounting(...paths) {
  const timer = setInterval(() => {
    for (const path of paths.filter((each) => existsSync(each) && /\d/.test(readText(each))))
      writeFileSync(path, `${Math.round(process.uptime() * 20e6)}\n`, { flag: 'r+' });
  }, 5);
  onTestFinished(() => clearInterval(timer));
}

/** `tree`, with every energy counter in it advancing. */
export function countingTree(entries) {
  const root = tree(entries);
  const counters = readdirSync(root, { recursive: true }).filter((path) => /(energy_uj|energy\d+_input)$/.test(path));
  for (const path of counters) writeFileSync(join(root, path), `${Math.round(process.uptime() * 20e6)}\n`);
  keepCounting(...counters.map((path) => join(root, path)));
  return root;
}

/** A procfs whose CPUs are half busy, which is all that an estimate needs. */
export function busyProcfs(more = {}) {
  const stat = (ticks) => `cpu  ${ticks} 0 0 ${ticks}\ncpu0 ${ticks} 0 0 ${ticks}\n`;
  const root = tree({ stat: stat(1), ...more });
  const timer = setInterval(
    () => writeFileSync(`${root}/stat`, stat(Math.round(process.uptime() * 1000)), { flag: 'r+' }),
    5,
  );
  onTestFinished(() => clearInterval(timer));
  return root;
}
