import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { expect, test } from 'vitest';
import { calibrate } from '../support/calibrate.js';
import { tree } from '../support/files.js';
import { dutyLoad, steadyHost } from '../support/hardware.js';
import { daemon } from '../support/powerexp.js';
import { start } from '../support/processes.js';

test('with no sensor it stands in, says so, and rises under real load', async () => {
  const exporter = await daemon({
    'path.sysfs': tree({}),
    'estimate.idle-watts': 1,
    'estimate.busy-watts': 11,
    interval: '300ms',
  });
  const cpus = availableParallelism();
  await expect.poll(() => exporter.value('host_power_watts')).toBeLessThan(4 * cpus);
  expect((await exporter.scrape()).all('host_info')[0].labels).toMatchObject({
    basis: 'estimate',
    estimated: 'true',
  });
  for (let cpu = 0; cpu < cpus; cpu++) start([dutyLoad(1)]);
  await expect.poll(() => exporter.value('host_power_watts')).toBeGreaterThan(8 * cpus);
  expect(exporter.logged(/is an estimate.*doctor/)).toHaveLength(1);
});
test('an estimate, and a meter that ignores the load, are refused', async () => {
  for (const [settings, message] of [
    [{ readers: 'estimate' }, 'is an estimate'],
    [steadyHost(), 'does not follow the load'],
  ]) {
    const { output, status, stderr } = await calibrate({ ...settings, steps: 5, 'step-duration': '400ms' });
    expect([status, stderr, existsSync(output)]).toEqual([1, expect.stringContaining(message), false]);
  }
});
