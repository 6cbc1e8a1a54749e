import { expect, test } from 'vitest';
import { utilisation } from '../../src/platform/cpu-times.js';
import { parseCpuLine } from '../../src/platform/procfs/cpu.js';
import { readText, tree } from '../support/files.js';
import { testCorpus, testWith } from '../support/needs.js';
import { daemon, detailsOf, read } from '../support/powerexp.js';

testCorpus('proc', /./, async (path) => {
  const [user, nice, system, , , irq, softirq] = readText(path).split(/\s+/).slice(1).map(Number);
  expect(user).toBe(254_764_110);
  expect(parseCpuLine(readText(path)).busy).toBeCloseTo((user + nice + system + irq + softirq) / 100, 3);
  const report = await read({ readers: 'cpu', 'path.procfs': tree({ stat: readText(path) }), 'path.sysfs': tree({}) });
  expect(Object.values(detailsOf(report, 'contextSwitches'))).toEqual([Number(/ctxt (\d+)/.exec(readText(path))[1])]);
});

test('no tick gives no utilisation, and iowait that runs backwards stays in range', () => {
  const times = parseCpuLine('cpu  100 0 0 100 50 0 0 0');
  expect(utilisation(times, times)).toBeUndefined();
  expect(utilisation(times, parseCpuLine('cpu  120 0 0 100 40 0 0 0'))).toBe(1);
});

test('series go by cluster, and do not grow with cores', async () => {
  const cpus = Array.from({ length: 64 }, (_, cpu) => cpu);
  const filesOf = (cpu) => ({
    cpu_capacity: cpu < 32 ? 400 : 1024,
    topology: { physical_package_id: 0, core_id: cpu >> 1 },
    'cpufreq/scaling_cur_freq': cpu < 32 ? 1e6 : 2e6 + (cpu % 2) * 1e6,
    'cpuidle/state0': { name: 'WFI', time: 3e6 },
    thermal_throttle: { core_throttle_count: 1, package_throttle_count: 7 },
  });
  const report = await read({
    readers: 'cpu',
    'path.sysfs': tree({ 'devices/system/cpu': Object.fromEntries(cpus.map((cpu) => [`cpu${cpu}`, filesOf(cpu)])) }),
    'path.procfs': tree({
      stat: ['cpu  1 1 1 1', ...cpus.map((cpu) => `cpu${cpu} 1 1 1 1`), 'intr 9 1 2', 'ctxt 8'].join('\n'),
    }),
  });
  expect(detailsOf(report, 'cpuFrequency')).toEqual({ 'package-0-cluster-0': 1e9, 'package-0-cluster-1': 2.5e9 });
  expect(detailsOf(report, 'cpuIdleTime')['package-0-cluster-1 WFI']).toBe(3);
  expect(detailsOf(report, 'cpuThrottles')).toMatchObject({
    'package-0-cluster-0 core': 16,
    'package-0-cluster-0 package': 7,
  });
  expect(report.details).toHaveLength(10);
});

testWith('linux')("this machine's utilisation and counts are exported", async () => {
  const exporter = await daemon({ readers: 'cpu' });
  const switches = await exporter.value('cpu_context_switches_total');
  await expect.poll(() => exporter.value('cpu_context_switches_total')).toBeGreaterThan(switches);
  await expect.poll(() => exporter.value('cpu_utilization_ratio')).toSatisfy((ratio) => ratio >= 0 && ratio <= 1);
});
