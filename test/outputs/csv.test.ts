import { mkdirSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createCsvOutput } from '../../src/outputs/files/csv.js';
import { fixture, readText, saved, scratch } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { memoryLog, settingsOf } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon, POWEREXP } from '../support/powerexp.js';

const HEADER = 'Timestamp,Total Power (W),CPU Power (W),GPU Power (W),CPU Usage (%)';
const ROW = '1700000000,12.35,10.00,,25.00\n';
const SAMPLE = {
  unix: 1_700_000_000.9,
  cpuUsage: 0.25,
  host: { watts: 12.345_1, components: [{ component: 'cpu', watts: 10 }] },
};

async function open(path, settings = {}) {
  const log = memoryLog();
  const output = await createCsvOutput(path, settingsOf({ csv: path, ...settings }), log);
  return { log, write: (more = {}) => (output.take({ ...SAMPLE, ...more }), output.close()) };
}

test('rows are appended under one header across restarts', async () => {
  const path = `${scratch()}/power.csv`;
  for (let start = 0; start < 2; start++) await (await open(path)).write();
  expect(readText(path)).toBe(`${HEADER}\n${ROW}${ROW}`);
});

test('a stored log is carried on whole', async () => {
  const stored = readText(fixture('log-v1.csv'));
  const path = saved(stored);
  await (await open(path)).write();
  expect(readText(path)).toBe(stored + ROW);
});

test.for([
  [{ pid: 1 }, { kind: 'pid', watts: 2 }, ',Process Power (W)', ',2.00'],
  [{ app: 'a' }, { kind: 'app', watts: 2, processes: 3 }, ',App Power (W),App PIDs', ',2.00,3'],
])('a followed target adds columns: %o', async ([settings, target, header, cells]) => {
  const path = saved('');
  await (await open(path, settings)).write({ targets: [target] });
  expect(readText(path)).toBe(`${HEADER}${header}\n${ROW.trim()}${cells}\n`);
});

test('a file of another layout is refused and left as it is', async () => {
  const path = saved(`${HEADER}\n${ROW}${ROW}`);
  await expect(open(path, { app: 'a' })).rejects.toThrow(/not with this run's header/);
  await expect(open(path, { 'csv-overwrite': true })).rejects.toThrow(/would destroy/);
  expect(readText(path)).toBe(`${HEADER}\n${ROW}${ROW}`);
});

test('wherever a crash cut the file, only rows with every cell remain', async () => {
  const whole = `${HEADER}\n${ROW}`;
  const path = saved('');
  for (let length = 0; length <= whole.length; length++) {
    writeFileSync(path, whole.slice(0, length));
    await (await open(path)).write();
    const hasEveryCell = length > whole.lastIndexOf(',');
    expect(readText(path)).toBe(hasEveryCell ? `${whole.slice(0, length).trimEnd()}\n${ROW}` : whole);
  }
});

test('rotation of either kind starts a new file, and rows wait while none can be written', async () => {
  const path = saved('');
  const { write, log } = await open(path);
  for (const rotate of [() => renameSync(path, `${path}.1`), () => truncateSync(path)]) {
    await write();
    rotate();
    await write();
    expect(readText(path)).toBe(`${HEADER}\n${ROW}`);
  }
  rmSync(path);
  mkdirSync(path);
  await write().then(write);
  rmSync(path, { recursive: true });
  await write();
  expect(readText(path)).toBe(`${HEADER}\n${ROW.repeat(3)}`);
  expect(log.lines).toEqual([expect.stringContaining('it is a directory'), expect.stringContaining('working again')]);
});

test('--csv-overwrite keeps the latest row', async () => {
  const path = saved('');
  const { write } = await open(path, { 'csv-overwrite': true });
  await write({ unix: 1 }).then(write);
  expect(readText(path)).toBe(`${HEADER}\n${ROW}`);
});

testWith('namespaces')('a full disk is logged once, and no row is lost to it', async () => {
  const disk = scratch();
  const fill = 'mount -t tmpfs -o size=64k none "$0"; head -c 1M /dev/zero >"$0/filler" 2>/dev/null; exec "$@"';
  const exporter = await daemon(
    { ...steadyHost(), csv: `${disk}/power.csv` },
    { command: ['unshare', '-m', 'sh', '-c', fill, disk, ...POWEREXP] },
  );
  await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(60);
  const inside = `/proc/${exporter.pid}/root${disk}`;
  rmSync(`${inside}/filler`);
  await expect
    .poll(() => exporter.logged(/--csv/).map(({ msg }) => /disk is full|working again/.exec(msg)?.[0]))
    .toEqual(['disk is full', 'working again']);
  expect(readText(inside, 'power.csv').match(/^\d{10},40.00,40.00,,/gm).length).toBeGreaterThan(9);
});
