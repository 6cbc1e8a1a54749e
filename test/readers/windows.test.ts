import fc from 'fast-check';
import { expect, test } from 'vitest';
import { quoteForCmd } from '../../src/platform/win32/command-line.js';
import { parseEmiMetadata } from '../../src/platform/win32/emi.js';
import { parseBatteryState } from '../../src/readers/battery/windows.js';
import { sensorsOf } from '../../src/readers/emi/channels.js';
import { readText } from '../support/files.js';
import { serve } from '../support/http.js';
import { near } from '../support/in-process.js';
import { testCorpus } from '../support/needs.js';
import { read } from '../support/powerexp.js';

testCorpus('windows', /\.json$/, async (path, expected) => {
  const { url } = await serve((request, response) => response.end(request.url === '/data.json' ? readText(path) : ''));
  const { host, components, sensors } = await read({ readers: 'lhm', 'lhm.url': url, interval: '100ms' });
  const part = (name) => components.find(({ component }) => component === name)?.power_watts ?? null;
  expect([part('cpu'), part('dram'), part('gpu')]).toEqual([
    expected.cpu_watts,
    expected.dram_watts,
    expected.gpu_watts,
  ]);
  expect(host).toMatchObject({ power_watts: near(expected.host_watts), complete: true });
  expect(sensors.map(({ power_watts }) => power_watts).sort()).toEqual(
    expected.sensors.map(({ watts }) => watts).sort(),
  );
});

test.each([
  [
    ['RAPL_Package0_Core0_CORE', 'Current Socket Energy', 'RAPL_Package0_PKG', 'rapl_package1_pkg'],
    ['cpu:0', 'cpu:1'],
  ],
  [['Apu Energy', 'Current Socket Power', 'VDDCR_SOC Energy'], ['cpu:0']],
  [
    ['CPU_CLUSTER_0', 'CPU_CLUSTER_1', 'SYS'],
    ['cpu:CPU_CLUSTER_0', 'cpu:CPU_CLUSTER_1'],
  ],
])('of the channels %j, %j count', (names, counted) => {
  expect(sensorsOf(names).flatMap(({ role }) => role?.hardware ?? [])).toEqual(counted);
});

test('any metadata gives names or none', () => {
  fc.assert(
    fc.property(fc.nat(3), fc.uint8Array({ maxLength: 200, size: 'max', max: 3 }), (version, bytes) => {
      expect(parseEmiMetadata(version, Buffer.from(bytes))).toBeInstanceOf(Array);
    }),
  );
});

test("a battery's rate is signed, and may be unknown", () => {
  const state = (rate) =>
    parseBatteryState(Buffer.from(Int32Array.of(0x01000100, 0, 50_000, 25_000, rate, 0, 0, 0).buffer));
  expect([state(-12_500), state(-(2 ** 31))]).toMatchObject([
    { state: 'discharging', watts: 12.5, charge: 0.5, isOnMains: false },
    { watts: undefined },
  ]);
});

test('no argument of a .cmd file leaves its quotes or names a variable', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'a"\\%&|^<> (') }), (word) => {
      const quoted = quoteForCmd(word).replaceAll('%%cd:~,%', '');
      expect(quoted).toMatch(/^([\w\\]+|"([^"%]|"")*")$/);
    }),
  );
  expect(() => quoteForCmd('a\nb')).toThrow(/line break/);
});
