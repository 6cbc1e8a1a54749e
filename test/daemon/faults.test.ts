import { expect } from 'vitest';
import { scratch } from '../support/files.js';
import { liveRapl } from '../support/hardware.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { residentMiB } from '../support/processes.js';
import { standIn } from '../support/stand-ins.js';

async function expectRaplCarriesOn(exporter) {
  const joules = () => exporter.value('sensor_energy_joules_total', { reader: 'rapl' });
  await expect.poll(joules).toBeGreaterThan((await joules()) + 25);
  expect((await exporter.get('/health')).status).toBe(200);
}

for (const [mode, reason] of Object.entries({ crash: 'exited', hang: 'timeout', garbage: 'timeout', endless: 'parse' }))
  testWith('root')(`a child's ${mode} costs only its own series`, async () => {
    const child = standIn('powermetrics', { mode });
    const exporter = await daemon(
      { readers: 'rapl,powermetrics', 'path.sysfs': await liveRapl(), 'path.powermetrics': child.path },
      { cwd: scratch() },
    );
    await expect
      .poll(() => exporter.value('reader_errors_total', { reader: 'powermetrics', reason }))
      .toBeGreaterThan(0);
    await expect.poll(() => child.calls().length).toBeGreaterThan(1);
    await expectRaplCarriesOn(exporter);
    expect(child.alive().length).toBeLessThanOrEqual(1);
    expect(residentMiB(exporter.pid)).toBeLessThan(160);
    expect(exporter.logged(/^powermetrics: (?!working)/).map((line) => line.msg)).toEqual([expect.any(String)]);
    expect(await exporter.stop()).toMatchObject({ status: 0 });
  });
