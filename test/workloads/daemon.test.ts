import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderOf } from '../../src/outputs/files/vm-files.js';
import { attributing, testUnit, WORKLOAD_JOULES } from '../support/attribution.js';
import { replace, scratch, tree } from '../support/files.js';
import { gpuUuid, nvidiaSmi } from '../support/gpus.js';
import { dutyLoad, steadyHost } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon, powerexp } from '../support/powerexp.js';
import { sleep, start } from '../support/processes.js';

testWith('cgroups')('the sum holds through churn and an idle spell, and no counter falls', async () => {
  const exporter = await attributing({ interval: '100ms', 'workloads.max': 3, 'workloads.retention': '1s' });
  let before = await exporter.scrape();
  const ended = (metrics) => metrics.value(WORKLOAD_JOULES, { kind: 'ended' });
  const check = async () => {
    await sleep(0.3);
    const now = await exporter.scrape();
    expectWithin(now.sum(WORKLOAD_JOULES), now.value('host_energy_joules_total'), 1e-6);
    expectWithin(now.sum('workload_power_watts'), now.value('host_power_watts'), 1e-6);
    for (const { labels, value } of now.all(WORKLOAD_JOULES))
      // A workload may lose its place and get a new one between two scrapes. Its energy has then moved to `ended`.
      expect(value + (labels.kind === 'app' ? ended(now) - ended(before) : 0)).toBeGreaterThanOrEqual(
        before.value(WORKLOAD_JOULES, labels) ?? 0,
      );
    before = now;
  };
  for (let round = 0; round < 8; round++) {
    const group = testUnit(`churn${round}`);
    const load = start([dutyLoad(0.5, { cgroups: group.folders, seconds: 0.4 })]);
    await check();
    await load.done;
    await group.remove();
  }
  for (let round = 0; round < 8; round++) await check();
  expect(
    before.value(WORKLOAD_JOULES, { name: 'overflow' }) + before.value(WORKLOAD_JOULES, { kind: 'ended' }),
  ).toBeGreaterThan(0);
});

test('a PID that does not exist is a usage error', async () => {
  expect(await powerexp(['read', '--pid', 4_000_000])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no such process'),
  });
});

test('without cgroups, processes are found in /proc', async () => {
  const stat = (ticks) => `10 (render) R 1 1 1 0 -1 0 0 0 0 0 ${ticks} 0 0 0 20 0 1 0 5 0 0`;
  const procfs = tree({ uptime: '100.0 0', stat: 'cpu  0 0 0 0', '10/stat': stat(0), '10/cgroup': '0::/' });
  const exporter = await daemon({ ...steadyHost(), 'path.procfs': procfs, workloads: true, 'cpu-idle-baseline': 10 });
  let ticks = 0;
  const render = () => (
    replace(`${procfs}/10/stat`, stat((ticks += 5))),
    exporter.value('workload_power_watts', { kind: 'app', name: 'render' })
  );
  await expect.poll(render).toBe(30);
});

test("a GPU's energy goes to those who use it, and an unused one is idle", async () => {
  const user = start([dutyLoad(0, {}, 'trainer')]);
  const gpus = nvidiaSmi([200, 30]);
  gpus.gpus[1]['utilization.gpu'] = 0;
  gpus.set({ apps: [`${gpuUuid(0)}, ${user.child.pid}, 900 MiB`] });
  const exporter = await daemon({ ...gpus.settings, workloads: true, app: 'trainer' });
  await expect.poll(() => exporter.value('target_power_watts')).toBe(200);
  // A GPU that first reports after a query of the users is unattributed until the next.
  const shares = async () =>
    (await exporter.scrape())
      .all('workload_power_watts')
      .filter(({ value }) => value > 0)
      .map(({ labels, value }) => [labels.kind === 'idle', value]);
  await expect.poll(shares).toEqual([
    [false, 200],
    [true, 30],
  ]);
});

test('the idle baseline can be calibrated at start', async () => {
  const exporter = await daemon({
    ...steadyHost(),
    interval: '5s',
    workloads: true,
    'calibrate-cpu-idle-baseline': true,
  });
  await expect.poll(() => exporter.logged(/idle baseline is 40.00 W/)).toHaveLength(1);
});

test('a guest reads the share that its host writes for it', async () => {
  const settings = steadyHost();
  const scope = 'fs/cgroup/machine.slice/machine-qemu\\x2d1\\x2dguest.scope/cpu.stat';
  tree({ 'fs/cgroup/cgroup.controllers': 'cpu', [scope]: 'usage_usec 0' }, settings['path.sysfs']);
  const directory = scratch();
  const procfs = tree({ uptime: '100.0 0', stat: 'cpu  0 0 0 0' });
  await daemon({ ...settings, 'path.procfs': procfs, 'vm-power-dir': directory, 'cpu-idle-baseline': 15 });
  const guest = await daemon({ readers: 'power-file', 'power-file': `${directory}/guest/power` });
  let used = 0;
  const watts = () => (
    replace(`${settings['path.sysfs']}/${scope}`, `usage_usec ${(used += 10_000)}\n`),
    guest.value('host_power_watts')
  );
  await expect.poll(watts).toBe(25);
  expect(readdirSync(directory)).toEqual(['guest']);
});

test("a VM's name cannot leave its folder", () => {
  expect(['..', '../etc', 'a b', 'a%20b'].map(folderOf)).toEqual(['%2e.', '%2e.%2fetc', 'a%20b', 'a%2520b']);
});
