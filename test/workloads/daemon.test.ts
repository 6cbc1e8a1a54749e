import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderOf } from '../../src/outputs/vm-files.js';
import { cgroup } from '../support/cgroups.js';
import { replace, scratch, tree } from '../support/files.js';
import { gpuUuid, nvidiaSmi } from '../support/gpus.js';
import { dutyLoad, liveRapl, steadyHost } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon, powerexp } from '../support/powerexp.js';
import { sleep, start } from '../support/processes.js';

const JOULES = 'workload_energy_joules_total';
const unit = (name) => cgroup(`powerexp-test-${process.pid}-${name}.service`);

async function attributing(more = {}) {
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
async function gains(exporter, seconds, name, ...labels) {
  const before = await exporter.scrape();
  await sleep(seconds);
  const after = await exporter.scrape();
  return labels.map((each) => after.value(name, each) - before.value(name, each));
}

testWith('cgroups')('two loads at a 2:1 duty get energy within 10% of 2:1', async () => {
  const groups = [unit('heavy'), unit('light')];
  const exporter = await attributing();
  [0.4, 0.2].forEach((duty, index) => start([dutyLoad(duty, { cgroups: groups[index].folders })]));
  await sleep(1.5);
  const [heavy, light] = await gains(exporter, 5, JOULES, ...groups.map(({ name }) => ({ kind: 'unit', name })));
  expectWithin(heavy / light, 2, 0.1);
});

testWith('cgroups')('a storm of short-lived processes is charged to its group', async () => {
  const group = unit('storm');
  const exporter = await attributing();
  group.join(start(['sh', '-c', 'while :; do /bin/true; done']).child.pid);
  await sleep(1);
  const [storm, unattributed] = await gains(exporter, 3, JOULES, { name: group.name }, { name: 'unattributed' });
  expect(storm).toBeGreaterThan(Math.max(10, 5 * unattributed));
});

testWith('cgroups')('the sum holds through churn and an idle spell, and no counter falls', async () => {
  const exporter = await attributing({ interval: '100ms', 'workloads.max': 3, 'workloads.retention': '1s' });
  let before = await exporter.scrape();
  const check = async () => {
    await sleep(0.3);
    const now = await exporter.scrape();
    expectWithin(now.sum(JOULES), now.value('host_energy_joules_total'), 1e-6);
    expectWithin(now.sum('workload_power_watts'), now.value('host_power_watts'), 1e-6);
    for (const { labels, value } of now.all(JOULES))
      expect(value).toBeGreaterThanOrEqual(before.value(JOULES, labels) ?? 0);
    before = now;
  };
  for (let round = 0; round < 8; round++) {
    const group = unit(`churn${round}`);
    const load = start([dutyLoad(0.5, { cgroups: group.folders, seconds: 0.4 })]);
    await check();
    await load.done;
    await group.remove();
  }
  for (let round = 0; round < 8; round++) await check();
  expect(before.value(JOULES, { name: 'overflow' }) + before.value(JOULES, { kind: 'ended' })).toBeGreaterThan(0);
});

test('--pid and --app work without --workloads, and no argument is exported', async () => {
  const heavy = start([dutyLoad(0.4, {}, 'heavy-load'), '--password=hunter2']);
  const light = start([dutyLoad(0.2)]);
  const pid = { target: String(light.child.pid) };
  const exporter = await daemon({
    ...steadyHost(),
    interval: '500ms',
    'cpu-idle-baseline': 10,
    app: ['heavy-load', 'absent'],
    pid: light.child.pid,
  });
  await sleep(1);
  const [app, process, absent] = await gains(exporter, 4, 'target_energy_joules_total', { target: 'heavy-load' }, pid, {
    target: 'absent',
  });
  expectWithin(app / process, 2, 0.15);
  expect(absent).toBe(0);
  expect((await exporter.get('/data')).text).not.toContain('hunter2');
  await Promise.all([light.stop(), heavy.stop()]);
  await expect.poll(() => exporter.value('target_power_watts', pid)).toBeUndefined();
  expect(await exporter.value('target_energy_joules_total', pid)).toBeGreaterThan(0);
  expect((await exporter.scrape()).all(JOULES)).toEqual([]);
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
