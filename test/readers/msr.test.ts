import { closeSync, openSync, writeSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { loadReaders } from '../../src/config/readers.js';
import { tree } from '../support/files.js';
import { zone } from '../support/hardware.js';
import { near, settingsOf } from '../support/in-process.js';
import { sleep } from '../support/processes.js';
import { simulate } from '../support/simulation.js';

/** A sparse file in place of /dev/cpu/0/msr. */
function registers(cpuinfo, initial) {
  const rootfs = tree({ 'dev/cpu/0/msr': '' });
  const descriptor = openSync(`${rootfs}/dev/cpu/0/msr`, 'r+');
  onTestFinished(() => closeSync(descriptor));
  const set = (values) => {
    for (const [address, value] of values) {
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt(value));
      writeSync(descriptor, bytes, 0, 8, address);
    }
  };
  set(initial);
  return { set, settings: { 'path.rootfs': rootfs, 'path.procfs': tree({ cpuinfo }), 'path.sysfs': tree({}) } };
}

async function wattsOver(seconds, { set, settings }, later) {
  const [{ probe }] = await loadReaders({ settings: settingsOf({ ...settings, readers: 'msr' }) });
  const { clock, monitor } = simulate({ msr: probe }, { interval: `${seconds}s` });
  await clock.advance(0.5);
  set(later);
  await clock.advance(0.5);
  const { sensors } = monitor.sample();
  await monitor.stop();
  return Object.fromEntries(sensors.map(({ domain, watts }) => [domain, watts]));
}

test.each([
  ['a server, whose DRAM unit is fixed', 85, 0xa0e03, { package: 100, dram: 25 }],
  ['Sapphire Rapids, where it is not', 143, 0xa0e03, { package: 100, dram: 100 }],
  ['an Atom, which counts in microjoules', 55, 0x505, { package: 52.4288, dram: 52.4288 }],
])('Intel units and wraps: %s', async (_, model, unit, expected) => {
  const [before, after] = [2 ** 32 - 1000, 2 ** 40 + 100 * 2 ** 14 - 1000];
  const machine = registers(`vendor_id : GenuineIntel\nmodel : ${model}`, [
    [0x606, unit],
    [0x611, before],
    [0x619, before],
  ]);
  expect(
    await wattsOver(5, machine, [
      [0x611, after],
      [0x619, after],
    ]),
  ).toEqual({ package: near(expected.package), dram: near(expected.dram) });
});

test('AMD has its own registers', async () => {
  const machine = registers('vendor_id : AuthenticAMD', [
    [0xc0010299, 0x1003],
    [0xc001029b, 5],
  ]);
  expect(await wattsOver(5, machine, [[0xc001029b, 5 + 80 * 2 ** 16]])).toEqual({ package: near(80) });
});

test('it is left to powercap where that is there, but gives C-states when asked', async () => {
  const { set, settings } = registers('vendor_id : GenuineIntel', [
    [0x606, 0xa0e03],
    [0x611, 5],
    [0x10, 1000],
    [0x3f9, 0],
  ]);
  tree(zone('intel-rapl:0', 'package-0'), settings['path.sysfs']);
  const probeWith = async (more) =>
    (await loadReaders({ settings: settingsOf({ ...settings, ...more }) })).find(({ name }) => name === 'msr').probe();
  expect(await probeWith({})).toMatchObject({ state: 'absent' });
  const { source } = await probeWith({ 'msr.c-states': true });
  set([
    [0x10, 2000],
    [0x3f9, 600],
  ]);
  await sleep(0.02);
  const readings = source.read(true);
  source.close();
  expect(readings.filter(({ kind }) => kind !== 'detail')).toEqual([]);
  expect(readings.find(({ series }) => series.labels.state === 'PC6').value).toBe(0.6);
});
