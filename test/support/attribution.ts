import { cgroup } from './cgroups.js';
import { liveRapl } from './hardware.js';
import { daemon } from './powerexp.js';
import { sleep } from './processes.js';

export const WORKLOAD_JOULES = 'workload_energy_joules_total';
export const testUnit = (name) => cgroup(`powerexp-test-${process.pid}-${name}.service`);

export async function attributing(more = {}) {
  const sysfs = await liveRapl([['intel-rapl:0', 'package-0', 10, 100]]);
  const exporter = await daemon({
    readers: 'rapl',
    'path.sysfs': sysfs,
    interval: '250ms',
    workloads: true,
    'cpu-idle-baseline': 10,
    ...more,
  });
  await exporter.ready();
  return exporter;
}

/** What each series gained over some seconds. */
export async function gains(exporter, seconds, name, ...labels) {
  const before = await exporter.scrape();
  await sleep(seconds);
  const after = await exporter.scrape();
  return labels.map((each) => after.value(name, each) - before.value(name, each));
}
