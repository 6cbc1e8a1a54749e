import { expect, test } from 'vitest';
import { attributing, gains, testUnit, WORKLOAD_JOULES } from '../support/attribution.js';
import { dutyLoad, steadyHost } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { sleep, start } from '../support/processes.js';

testWith('cgroups')('two loads at a 2:1 duty get energy within 10% of 2:1', async () => {
  const groups = [testUnit('heavy'), testUnit('light')];
  const exporter = await attributing();
  [0.4, 0.2].forEach((duty, index) => start([dutyLoad(duty, { cgroups: groups[index].folders })]));
  await sleep(1.5);
  const [heavy, light] = await gains(
    exporter,
    5,
    WORKLOAD_JOULES,
    ...groups.map(({ name }) => ({ kind: 'unit', name })),
  );
  expectWithin(heavy / light, 2, 0.1);
});

testWith('cgroups')('a storm of short-lived processes is charged to its group', async () => {
  const group = testUnit('storm');
  const exporter = await attributing();
  group.join(start(['sh', '-c', 'while :; do /bin/true; done']).child.pid);
  await sleep(1);
  const [storm, unattributed] = await gains(
    exporter,
    3,
    WORKLOAD_JOULES,
    { name: group.name },
    { name: 'unattributed' },
  );
  expect(storm).toBeGreaterThan(Math.max(10, 5 * unattributed));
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
  expect((await exporter.scrape()).all(WORKLOAD_JOULES)).toEqual([]);
});
