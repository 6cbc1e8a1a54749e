import { existsSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { recordingWithoutMeter, staleMeterIn, withoutMeter } from '../../src/tools/measure/stale.js';
import { bundleOf } from '../../src/platform/mac/application.js';
import { channelsOf } from '../../src/platform/mac/energy-channels.js';
import { parsePaths } from '../../src/platform/ps.js';
import { parseIoreg, parsePackCelsius } from '../../src/readers/ioreg/parse.js';
import { EnergyWindows } from '../../src/readers/ioreport/windows.js';
import { keepTicket } from '../../src/readers/powermetrics/sudo.js';
import { readText, saved, scratch } from '../support/files.js';
import { near } from '../support/in-process.js';
import { float, M2_CHANNELS, onMac } from '../support/mac.js';
import { testCorpus, testWith } from '../support/needs.js';
import { daemon, powerexp, readByCommand } from '../support/powerexp.js';
import { succeed, until } from '../support/processes.js';
import { tool } from '../support/stand-ins.js';

const native = testWith('linux', 'cc');
const LAPTOP = {
  keys: [
    ['PSTR', 'flt ', float(12)],
    ['PDTR', 'flt ', float(60)],
    ['PCPT', 'flt ', float(1)],
  ],
  channels: M2_CHANNELS,
};
const partsOf = ({ components }) => Object.fromEntries(components.map((entry) => [entry.component, entry.power_watts]));
const stateOf = ({ readers }, wanted) => readers.find(({ name }) => name === wanted);

native('a Mac gives its total and its parts with no sudo, and charging is not in it', async () => {
  const report = await readByCommand({}, onMac({ ...LAPTOP, APPLE_ENDPOINT: '1' }));
  expect(report.host).toMatchObject({ power_watts: near(12, 0), coverage: 'system', complete: true, estimated: false });
  expect(partsOf(report)).toEqual({
    cpu: near(3, 1),
    gpu: near(0.5, 1),
    ane: 0,
    dram: near(1, 1),
    other: near(7.5, 0),
  });
  expect(
    report.sensors
      .filter(({ reader }) => reader === 'smc')
      .map(({ domain }) => domain)
      .sort(),
  ).toEqual(['adapter', 'system']);
});

testCorpus(
  'smc',
  /\.txt$/,
  async (path, { watts }) => {
    const keys = [...readText(path).matchAll(/^\s*\[(.{4})\] type \[(.{4})\].*-> (\w+)/gm)].map((match) =>
      match.slice(1),
    );
    const { sensors } = await readByCommand(
      { readers: 'smc', interval: '100ms' },
      onMac({ keys, APPLE_CPU: 'Intel(R) Core(TM) i7' }),
    );
    const expected = { system: watts.PSTR, adapter: watts.PDTR ?? watts.PD0R, package: watts.PCPR ?? watts.PCPT };
    for (const [name, value] of Object.entries(expected))
      expect(sensors.find(({ domain }) => domain === name)?.power_watts).toEqual(
        value === null ? undefined : near(value, 2),
      );
  },
  'linux',
  'cc',
);

testCorpus(
  'ioreport',
  /\.tsv$/,
  async (path, expected) => {
    const rows = readText(path)
      .trim()
      .split('\n')
      .map((line) => line.split('\t'));
    const oneWatt = { mJ: 1e3, uJ: 1e6, nJ: 1e9 };
    const channels = rows.map(([name, unit]) => ['Energy Model', name, unit, oneWatt[unit.trim()] ?? 1]);
    const parts = partsOf(await readByCommand({ readers: 'ioreport' }, onMac({ channels })));
    for (const part of ['cpu', 'gpu', 'ane', 'dram']) {
      expect(
        channelsOf(
          part,
          rows.map(([name]) => ({ name })),
        ).map(({ name }) => name),
      ).toEqual(expected[part]);
      expect(parts[part]).toBeCloseTo(expected[part].length, 1);
    }
  },
  'linux',
  'cc',
);

native('a long run holds no more objects than a short one, and a clean stop leaves none', async () => {
  const mac = onMac(LAPTOP);
  const exporter = await daemon({ interval: '20ms', readers: 'smc,ioreport' }, mac);
  const ledgers = () => {
    const byPid = new Map();
    for (const [pid, live] of readText(mac.env.APPLE_LEDGER)
      .trim()
      .split('\n')
      .map((line) => line.split(' ')))
      byPid.set(pid, [...(byPid.get(pid) ?? []), Number(live)]);
    return [...byPid.values()].sort((a, b) => b.length - a.length);
  };
  await until(() => ledgers()[0].length > 400);
  const [own] = ledgers();
  expect(Math.max(...own.slice(-100))).toBeLessThanOrEqual(Math.max(...own.slice(0, 100)));
  exporter.child.kill('SIGTERM');
  await exporter.done;
  expect(ledgers().map((counts) => counts.at(-1))).toEqual([0, 0, 0]);
});

native('a native call that crashes costs its reader alone, and says so', async () => {
  const report = await readByCommand({}, onMac({ ...LAPTOP, APPLE_CRASH: 'IOReportCreateSamples' }));
  expect(report.host).toMatchObject({ power_watts: 12, basis: ['smc'] });
  expect(stateOf(report, 'ioreport')).toMatchObject({ state: 'blocked', message: expect.stringContaining('SIGABRT') });
});

native('with no source at all, or without koffi, a Mac gets an estimate', async () => {
  for (const mac of [onMac(), onMac({ ...LAPTOP, APPLE_LIBRARY: '' })])
    expect((await readByCommand({}, mac)).host).toMatchObject({ basis: ['estimate'], estimated: true });
});

native('where macOS holds koffi in quarantine, doctor names the command that releases it', async () => {
  const refusal = saved(`
    const Module = require('node:module');
    const { require: load } = Module.prototype;
    Module.prototype.require = function (name) {
      if (name === 'koffi') throw new Error('dlopen(koffi.node): library load disallowed by system policy');
      return load.call(this, name);
    };`);
  const { env } = onMac({ ...LAPTOP, APPLE_LIBRARY: '' });
  env.NODE_OPTIONS += ` --require ${refusal}`;
  const { stdout } = await powerexp(['doctor'], { env });
  expect(stdout.replace(/\s+/g, ' ')).toContain('xattr -dr com.apple.quarantine');
});

native('a frozen CPU counter is absent, and a channel with no value too', async () => {
  const channels = [['Energy Model', 'CPU Energy', 'mJ', 0], M2_CHANNELS[3], ['Energy Model', 'DRAM0', 'mJ', -1]];
  const report = await readByCommand({ readers: 'ioreport' }, onMac({ channels }));
  expect(partsOf(report)).toEqual({ gpu: near(0.5, 1) });
  expect(report.host.complete).toBe(false);
  const { stdout } = await powerexp(['doctor', '--readers', 'ioreport'], onMac({ channels }));
  expect(stdout.replace(/\s+/g, ' ')).toMatch(/stand still, as on many Macs under macOS 27.*use powermetrics/);
});

native("counters that move in batches are divided by the driver's time", async () => {
  const report = await readByCommand({ readers: 'ioreport' }, onMac({ channels: M2_CHANNELS, APPLE_BATCH: '1.7' }));
  expect(partsOf(report).cpu).toBeCloseTo(3, 1);
});

test('however the counts arrive, windows neither lose nor double a joule', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(3), { minLength: 1 }), (gains) => {
      const windows = new EnergyWindows(Infinity);
      let joules = 0;
      const readings = [0, ...gains].flatMap((gain, second) =>
        windows.take(new Map([['cpu', { joules: (joules += gain), writtenAt: undefined }]]), second),
      );
      expect(readings.reduce((total, reading) => total + (reading.joules ?? 0), 0)).toBe(joules);
      expect(readings.filter((reading) => reading.joules === 0)).toEqual([]);
    }),
  );
});

native("applications are charged by the system's own energy counts, under their whole names", async () => {
  const exporter = await daemon({ interval: '200ms', workloads: true, 'cpu-idle-baseline': 0 }, onMac(LAPTOP));
  const apps = async () => {
    const { workloads } = await exporter.data();
    return Object.fromEntries(workloads.filter(({ kind }) => kind === 'app').map((app) => [app.name, app.power_watts]));
  };
  // Three quarters of CPU and DRAM, and all of the GPU.
  await expect
    .poll(apps)
    .toEqual({ 'A Very Long Application Name': near(3.5, 1), 'a-daemon-with-a-long-name': near(1, 1) });
});

native("measure gives the command's own CPU time", async () => {
  const json = join(scratch(), 'result.json');
  const spin = [process.execPath, '-e', 'while (process.cpuUsage().user < 3e5);'];
  await powerexp(['measure', '--cpu-idle-baseline', '0', '--json', json, '--', ...spin], onMac(LAPTOP));
  const [run] = JSON.parse(readText(json)).runs;
  expect(run.cpu_seconds).toBeGreaterThan(0.29);
  expect(run.own_energy_joules).toBeGreaterThan(0);
});

describe('service install', () => {
  const install = async (mac, root, ...more) => {
    await powerexp(['service', 'install', '--system', '--root', root, ...more], mac);
    return existsSync(`${root}/etc/sudoers.d/powerexp-_powerexp`);
  };

  testWith(
    'linux',
    'cc',
    'visudo',
  )('asks for sudo only where powermetrics is chosen, needed or in use', async () => {
    const [mac, root] = [onMac(LAPTOP), scratch()];
    expect(await install(mac, root)).toBe(false);
    const home = `${root}/Library/Application Support/powerexp`;
    const copy = await succeed([process.execPath, '-p', 'require("koffi").version'], { cwd: home });
    expect(copy).toMatch(/^3\./);
    expect(await install(mac, root, '--compat', 'power_usage')).toBe(true);
    expect(await install(mac, root, '--interval', '1s')).toBe(true);
    expect(await install(onMac(), scratch())).toBe(true);
  });
});

test('the sudo ticket is renewed until sudo has none', async () => {
  const sudo = tool('sudo', { '-v': {} });
  const renewing = keepTicket(sudo.path, new AbortController().signal, 0.01);
  await until(() => sudo.calls().length >= 2);
  sudo.set({ replies: { '-v': { status: 1 } } });
  await renewing;
  expect(new Set(sudo.calls().map(({ args }) => args.join(' ')))).toEqual(new Set(['-n -v']));
});

testCorpus('ioreg-models', /\.plist$/, (path, expected) => {
  const value = (figure) => (figure === null || figure === undefined ? undefined : near(figure, 2));
  if (path.endsWith('pack.plist')) return expect(parsePackCelsius(readText(path))).toEqual(value(expected.celsius));
  const [{ systemWatts, adapterWatts, celsius, charge, health }] = parseIoreg(readText(path));
  expect([systemWatts || undefined, adapterWatts, celsius, charge, health]).toEqual(
    [expected.system_watts, expected.adapter_watts, expected.celsius, expected.charge, expected.health].map(value),
  );
});

test('a meter that refreshes once a minute is left out of a short run, and kept in a long one', () => {
  const stale = staleMeterIn(['powermetrics', 'ioreg'], 5);
  const span = {
    joules: 300,
    uncertaintyJoules: 101,
    components: { cpu: 10, other: 290 },
    sampling: { cpu: { uncertaintyJoules: 1 }, other: { uncertaintyJoules: 100 } },
    samples: [{ watts: 60, components: { cpu: 2, other: 58 } }],
  };
  expect(recordingWithoutMeter(span, stale)).toMatchObject({
    joules: 10,
    uncertaintyJoules: 1,
    samples: [{ watts: 2 }],
  });
  expect(() => withoutMeter({ ...span, components: { other: 300 } }, stale)).toThrow(/too short/);
  expect(staleMeterIn(['ioreg'], 600)).toBeUndefined();
});

test("ps's paths give whole names and applications, and a title gives nothing", () => {
  const paths = parsePaths(
    '  12 /Applications/Visual Studio Code.app/Contents/Frameworks/H.app/Contents/MacOS/H\n 13 npm run secret\n',
  );
  expect([...paths].map(([pid, path]) => [pid, bundleOf(path)])).toEqual([[12, 'Visual Studio Code']]);
});
