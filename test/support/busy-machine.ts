import { writeFileSync } from 'node:fs';
import { present } from '../../src/readers/reader.js';
import { socketPart } from '../../src/readers/reading.js';
import { tree } from './files.js';
import { FakeClock, simulateDaemon } from './simulation.js';

const stat = (pid, name, seconds, parent = 1) =>
  `${pid} (${name}) R ${parent} 1 1 0 -1 0 0 0 0 0 ${Math.round(100 * seconds)} 0 0 0 20 0 1 0 5 0 0`;

/** A machine of 100 W whose CPU is fully busy. `run` gives the counters their CPU seconds for each second. */
export async function busyMachine(entries, settings = {}, probes = {}) {
  const root = tree({ 'proc/stat': 'cpu  1 0 0 1\ncpu0 1 0 0 1', 'proc/uptime': '100 0', ...entries });
  const clock = new FakeClock();
  const sensor = { device: 'cpu', domain: 'package', role: socketPart(0) };
  const rapl = () => present({ read: () => [{ kind: 'counter', sensor, microjoules: 100e6 * clock.now() }] });
  const paths = { 'path.sysfs': `${root}/sys`, 'path.procfs': `${root}/proc`, 'path.rootfs': root };
  const given = { ...paths, workloads: true, interval: '1s', 'cpu-idle-baseline': 0, ...settings };
  const daemon = await simulateDaemon({ rapl, ...probes }, given, clock);
  const totals = new Map();
  const write = (path, seconds) => {
    const [, pid, name, parent] = /^(\d+) (\w+)(?: (\d+))?$/.exec(path) ?? [];
    if (pid) return tree({ [`proc/${pid}/stat`]: stat(pid, name, seconds, parent) }, root);
    const text = path.endsWith('cpuacct.usage') ? Math.round(seconds * 1e9) : `usage_usec ${Math.round(seconds * 1e6)}`;
    return tree({ [`sys/fs/cgroup/${path}`]: text }, root);
  };
  async function run(seconds, shares) {
    for (let second = 0; second < seconds; second++) {
      for (const [path, share] of Object.entries(shares))
        write(path, totals.set(path, (totals.get(path) ?? 0) + share).get(path));
      const ticks = Math.round(100 * clock.now()) + 101;
      writeFileSync(`${root}/proc/stat`, `cpu  ${ticks} 0 0 1\ncpu0 ${ticks} 0 0 1\n`);
      await clock.advance(1);
    }
  }
  const watts = () =>
    Object.fromEntries(
      daemon.monitor
        .sample()
        .workloads.filter((each) => each.watts > 0.01)
        .map((each) => [each.name, Math.round(each.watts)]),
    );
  return {
    ...daemon,
    root,
    run,
    watts,
    sample: () => daemon.monitor.sample(),
    said: (pattern) => daemon.log.lines.filter((line) => pattern.test(line)).length,
  };
}
export const V2 = { 'sys/fs/cgroup/cgroup.controllers': 'cpu' };
