import { basename } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadReaders } from '../../src/config/readers.js';
import { parseCpuinfo } from '../../src/platform/procfs/cpu.js';
import { readKernelModel } from '../../src/readers/energy-model/model.js';
import { lookUpCpu } from '../../src/readers/estimate/cpu-facts.js';
import { cpuFamily } from '../../src/readers/estimate/families.js';
import { codenameOf } from '../../src/readers/model/board.js';
import { wattsAt } from '../../src/readers/model/curve.js';
import { parseModelFile } from '../../src/readers/model/file.js';
import { JOULAR_MODELS } from '../../src/readers/model/joular-data.js';
import { fixture, readText, saved, savedForms, tree } from '../support/files.js';
import { busyProcfs, zone } from '../support/hardware.js';
import { near, settingsOf } from '../support/in-process.js';
import { testCorpus } from '../support/needs.js';
import { flags, powerexp, read, readByCommand } from '../support/powerexp.js';

/** What a reader reports for ten seconds in which the files change from `before` to `after`. */
async function afterTenSeconds(settings, before, after) {
  const clock = vi.spyOn(process, 'uptime').mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  const root = tree(before);
  const [{ probe }] = await loadReaders({
    settings: settingsOf({ ...settings, 'path.procfs': `${root}/proc`, 'path.sysfs': `${root}/sys` }),
  });
  const { source, ...found } = await probe();
  if (!source) return found;
  source.read(true);
  tree(after, root);
  clock.mockReturnValue(10);
  const readings = source.read(true);
  source.close();
  return readings.map((reading) => (reading.kind === 'counter' ? reading.microjoules / 1e7 : reading.message));
}

const stat = (busy, idle) => `cpu  ${busy} 0 0 ${idle} 0 0 0 0 ${busy} 0\ncpu0 0 0 0 0\ncpu1 0 0 0 0`;
const atQuarterLoad = (settings, proc = {}) =>
  afterTenSeconds(settings, { proc: { ...proc, stat: stat(0, 0) } }, { 'proc/stat': stat(500, 1500) });

describe('estimate', () => {
  test.each([
    ['vendor_id : GenuineIntel\ncpu family : 6\nmodel : 85\nstepping : 7', 'cascade-lake'],
    ['vendor_id : GenuineIntel\ncpu family : 6\nmodel : 85\nstepping : 4', 'skylake'],
    ['vendor_id : AuthenticAMD\ncpu family : 23\nmodel : 49', 'epyc-2'],
    ['CPU implementer : 0x41\nCPU part : 0xd0c', 'graviton'],
    ['', 'average'],
  ])('%j is %s', (cpuinfo, family) => expect(cpuFamily(parseCpuinfo(cpuinfo))).toBe(family));

  test('watts are linear in utilisation for each vCPU, and can be overridden', async () => {
    expect(await atQuarterLoad({ readers: 'estimate' })).toEqual([near(2 * (0.74 + 0.25 * (3.5 - 0.74)))]);
    expect(await atQuarterLoad({ readers: 'estimate', 'estimate.idle-watts': 1, 'estimate.busy-watts': 5 })).toEqual([
      near(4),
    ]);
  });

  test('Apple silicon has figures of its own', async () => {
    expect(await atQuarterLoad({ readers: 'estimate' }, { cpuinfo: 'CPU implementer : 0x61' })).toEqual([
      near(2 * (0.02 + 0.25 * 2.78)),
    ]);
  });

  const cpuinfo = (name, more = '') =>
    [0, 1].map((socket) => `model name : ${name}\nphysical id : ${socket}\ncore id : 0\n${more}`).join('\n');
  const atTdp = (watts) => [near(watts * (0.12 + 0.78 * 0.25 ** 0.6))];
  const GUEST = 'flags : fpu hypervisor';

  test.each([
    ['a server is its sockets', cpuinfo('Intel(R) Xeon(R) CPU E5-2680 v4 @ 2.40GHz'), 2 * 120],
    [
      'a guest is its share of the threads',
      cpuinfo('Intel(R) Xeon(R) Platinum 8275CL CPU @ 3.00GHz', GUEST),
      (240 * 2) / 48,
    ],
    ["AMD's names tell the threads", cpuinfo('AMD EPYC 7702 64-Core Processor', GUEST), (200 * 2) / 128],
    [
      'threads that are not known are assumed',
      cpuinfo('Intel(R) Xeon(R) CPU E5-2680 v4 @ 2.40GHz', GUEST),
      (120 * 2) / 30,
    ],
    ["Google's unnamed Xeon", cpuinfo('Intel(R) Xeon(R) CPU @ 2.80GHz', `${GUEST}\nmodel : 85`), (165 * 2) / 56],
    [
      'a container that sees a few cores',
      cpuinfo('Intel(R) Xeon(R) CPU E5-2680 v4', 'cpu cores : 14\nsiblings : 28'),
      (120 * 2) / 28,
    ],
  ])('%s', async (_, text, tdp) =>
    expect(await atQuarterLoad({ readers: 'estimate' }, { cpuinfo: text })).toEqual(atTdp(tdp)),
  );

  test("the user's TDP comes first, then RAPL's maximum and never its limit; --estimate.* still wins", async () => {
    const proc = { cpuinfo: cpuinfo('Intel(R) Xeon(R) CPU E5-2680 v4'), stat: stat(0, 0) };
    const sys = zone('intel-rapl:0', 'package-0', {
      constraint_0_name: 'long_term',
      constraint_0_max_power_uw: 95e6,
      constraint_0_power_limit_uw: 4090e6,
    });
    const watts = (settings) =>
      afterTenSeconds({ readers: 'estimate', ...settings }, { proc, sys }, { 'proc/stat': stat(500, 1500) });
    expect(await watts({})).toEqual(atTdp(95));
    expect(await watts({ 'cpu-tdp': 50 })).toEqual(atTdp(100));
    expect(await watts({ 'estimate.idle-watts': 1, 'estimate.busy-watts': 5 })).toEqual([near(4)]);
  });

  test.each([
    ['11th Gen Intel(R) Core(TM) i7-1165G7 @ 2.80GHz', 'core i7-1165g7'],
    ['AMD Ryzen 7 5800H with Radeon Graphics', 'ryzen 7 5800h'],
    ['Intel(R) Xeon(R) CPU E5-2670 0 @ 2.60GHz', 'xeon e5-2670'],
    ['Intel(R) Core(TM) i5 CPU       M 540  @ 2.53GHz', 'core i5-540m'],
    ['Intel(R) Xeon(R) CPU E5-2680 v9', undefined],
    ['QEMU Virtual CPU version 2.5+', undefined],
    ['constructor', undefined],
  ])('"%s" is matched as a whole', async (model, name) =>
    expect((await lookUpCpu({ model, fields: new Map() }))?.name).toBe(name),
  );

  test('read and doctor name the CPU that was matched, and the typical error', async () => {
    const settings = flags({
      readers: 'estimate',
      interval: '100ms',
      'path.procfs': busyProcfs({ cpuinfo: cpuinfo('AMD EPYC 7702 64-Core Processor') }),
    });
    for (const command of ['read', 'doctor'])
      expect((await powerexp([command, ...settings])).stdout).toContain(
        'Model: EPYC 7702, 2 x 200 W by the table; typically off by 15%',
      );
  });
});

describe('model', () => {
  testCorpus('board-models', /./, (path, { u, polynomial_w, linear_w }) => {
    const dips = /^(asustbs|rbp3b\+|rbp400|rbp4b1\.\d-64|rbp5b)/.test(basename(path));
    const expected = (dips ? linear_w : polynomial_w).map((watts) => near(watts, 3));
    for (const curve of [parseModelFile(readText(path), path, undefined).curve, JOULAR_MODELS[basename(path, '.json')]])
      expect(u.map((load) => wattsAt(curve, load))).toEqual(expected);
  });

  test.each([
    ['Raspberry Pi 3 Model B Plus Rev 1.3', false, 'rbp3b+1.3'],
    ['Raspberry Pi 3 Model B Rev 1.2', true, 'rbp3b1.2'],
    ['Raspberry Pi 4 Model B Rev 1.1', true, 'rbp4b1.1-64'],
    ['Raspberry Pi 4 Model B Rev 1.5', false, 'rbp4b1.2'],
    ['Raspberry Pi 5 Model B Rev 1.0', false, undefined],
    ['Raspberry Pi Zero 2 W Rev 1.0', true, undefined],
    ['Raspberry Pi 500 Rev 1.0', true, undefined],
    ['ASUS Tinker Board S', false, 'asustbs'],
  ])('%s (64-bit: %s) is %s', (board, is64Bit, codename) => expect(codenameOf(board, is64Bit)).toBe(codename));

  test('a board is detected and labelled as an estimate of the whole system', async () => {
    const board = { 'firmware/devicetree/base/model': 'Raspberry Pi 3 Model B Plus Rev 1.3\0' };
    expect((await read({ 'path.sysfs': tree(board) })).host).toMatchObject({
      basis: ['model'],
      estimated: true,
      coverage: 'system',
    });
  });

  test('a file reads the same however it was saved, and without its last brace', async () => {
    const text = readText(fixture('power-model.json'));
    for (const bytes of [text.trimEnd().slice(0, -1), ...Object.values(savedForms(text))])
      expect(await atQuarterLoad({ readers: 'model', model: saved(bytes) })).toEqual([near(10 + 7.5 - 0.625)]);
  });

  test("Joular's variable names the file", async () => {
    const report = await readByCommand(
      { 'path.sysfs': tree({}) },
      { env: { SBC_POWER_MODEL_JSON: fixture('power-model.json') } },
    );
    expect(report.sensors).toMatchObject([{ device: 'bench-box', counted_as: 'host' }]);
  });

  test.each([
    ['{}', 'holds no model'],
    ['{"a": {"linear": {"u": "", "c": "1"}}}', 'needs the numbers'],
    ['{"a": {"linear": {"u": "-5", "c": "1"}}}', 'less under load'],
    ['{"format_version": 2}', 'upgrade powerexp'],
    ['watts', 'not valid JSON'],
  ])('%s is refused', async (text, cause) => {
    expect(await powerexp(['read', ...flags({ model: saved(text) })])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(cause),
    });
  });
});

describe('energy-model', () => {
  const domain = (marker, [slow, fast]) => ({
    'kernel/debug/energy_model': {
      cpu0: { cpus: '0-1', ...marker, 'ps:1000000': { power: fast, cost: 1 }, 'ps:500000': { power: slow, cost: 1 } },
      gpu: { ...marker, 'ps:1': { power: 1 } },
    },
  });
  const cpus = (slowTicks, fastTicks, idle, fast = 1_000_000) => ({
    'devices/system/cpu': {
      'cpu0/cpufreq/stats/time_in_state': `500000 ${slowTicks}\n${fast} ${fastTicks}`,
      'cpu0/cpuidle/state0': { time: idle * 1e6, power: 4_294_967_295 },
      'cpu1/cpuidle/state0/time': 2 * idle * 1e6,
    },
  });
  const follow = (marker, fast = undefined) =>
    afterTenSeconds(
      { readers: 'energy-model' },
      { sys: { ...domain(marker, [100_000, 400_000]), ...cpus(0, 0, 0, fast) } },
      { sys: cpus(750, 250, 5, fast) },
    );

  test.each([
    [{ flags: '0x3' }, [100_000, 400_000], 'watts', 0.4],
    [{ flags: '0x1' }, [100, 400], 'watts', 0.4],
    [{ units: 'milliWatts' }, [100, 400], 'watts', 0.4],
    [{ units: 'bogoWatts' }, [100, 400], 'abstract', 400],
    [{ flags: '0x5' }, [100, 400], 'abstract', 400],
    [{}, [100, 400], 'abstract', 400],
  ])('the unit of %j', (marker, powers, unit, fastest) => {
    const model = readKernelModel(tree(domain(marker, powers)));
    expect([model.unit, model.clusters.map(({ active }) => active.get(1_000_000).cpuPower)]).toEqual([unit, [fastest]]);
  });

  test('running time is priced at the frequencies that the cluster ran at', async () => {
    expect(await follow({ flags: '0x1' })).toEqual([near(0.5 * (0.75 * 0.1 + 0.25 * 0.4))]);
  });

  test('abstract units are never watts, and an unlisted frequency is named', async () => {
    expect(await follow({ flags: '0x0' })).toMatchObject({
      state: 'absent',
      message: expect.stringContaining('abstract'),
    });
    expect(await follow({ flags: '0x1' }, 1_200_000)).toEqual([expect.stringContaining('1200000 kHz')]);
  });
});
