import { utimesSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadReaders } from '../../src/config/readers.js';
import { parsePowerFile } from '../../src/readers/power-file/probe.js';
import { decodeText } from '../../src/system/text.js';
import { fixture, readText, replace, saved, savedForms, tree } from '../support/files.js';
import { settingsOf } from '../support/in-process.js';
import { daemon, readByCommand } from '../support/powerexp.js';

test.each([
  ['12.5', 'watts'],
  ['12,5\n', 'watts'],
  ['2026-01-05 09:00:00,0.41,12.5,11.0,1.5\n', 'powerjoular'],
  ['Date,CPU Utilization,CPU Power\n2026-01-05 09:00:00.7,0.41,12.5\n', 'powerjoular'],
  ['1767603600,20.00,12.50,7.50,41.00\n', 'joularcore'],
  [
    'Timestamp;Total Power (W);CPU Power (W);GPU Power (W);CPU Usage (%)\n1767603600;20,00;12,50;7,50;41,00\n',
    'joularcore',
  ],
  [
    'Timestamp,Total Power (W),CPU Power (W),GPU Power (W),CPU Usage (%),Process Power (W)\n1767603600,90.00,80.00,10.00,41.00,12.50\n',
    'joularcore',
  ],
])('%j is 12.5 W, as %s or detected, however it was saved', (text, format) => {
  expect(parsePowerFile(text, 'cpu', format)).toBe(12.5);
  for (const bytes of Object.values(savedForms(text))) expect(parsePowerFile(decodeText(bytes), 'cpu')).toBe(12.5);
});

test.each(['', '-3', 'NaN', '1e999', '1,250', readText(fixture('power-file.csv')).slice(0, -16)])(
  '%j is no reading',
  (text) => {
    expect(() => parsePowerFile(text, 'cpu')).toThrow(/expected|decimal point/);
  },
);

test("Joular's variables give the CPU and the GPU, in place of an estimate", async () => {
  const file = saved(readText(fixture('power-file.csv')));
  const env = { VM_CPU_POWER_FILE: file, VM_GPU_POWER_FILE: file, VM_CPU_POWER_FORMAT: 'joularcore' };
  expect(await readByCommand({ 'path.sysfs': tree({}) }, { env })).toMatchObject({
    cpu_power: 18.5,
    gpu_power: 12.25,
    host: { basis: ['power-file'] },
  });
});

test('a file that is caught in the middle of a write is read again', async () => {
  const file = saved('');
  const [{ probe }] = await loadReaders({ settings: settingsOf({ readers: 'power-file', 'power-file': file }) });
  const polled = probe().source.poll(new AbortController().signal);
  setTimeout(() => writeFileSync(file, '7.5'), 10);
  expect(await polled).toMatchObject([{ kind: 'power', watts: 7.5 }]);
});

test('a file that stops changing goes stale, and watts become joules by the time that passed', async () => {
  const file = saved('20');
  utimesSync(file, 0, 0);
  const exporter = await daemon({ readers: 'power-file', 'power-file': file, 'power-file.max-age': '1s' });
  expect(await exporter.value('host_power_watts')).toBeUndefined();
  replace(file, '20.0');
  await expect.poll(() => exporter.value('host_power_watts')).toBe(20);
  await expect.poll(() => exporter.value('host_power_watts')).toBeUndefined();
  expect(await exporter.value('host_energy_joules_total')).toSatisfy((joules) => joules > 10 && joules <= 20.5);
});
