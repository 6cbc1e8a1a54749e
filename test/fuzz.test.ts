import { truncateSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseLog } from '../src/tools/calibrate/log.js';
import { gatherSettings, parseSettings } from '../src/config/load.js';
import { compareResults, parseResult } from '../src/tools/measure/compare.js';
import { parsePerf } from '../src/tools/measure/perf.js';
import { parseCpuLine } from '../src/platform/procfs/cpu.js';
import { parseStat } from '../src/platform/procfs/processes.js';
import { parsePs } from '../src/platform/ps.js';
import { parseSupply } from '../src/readers/battery/probe.js';
import { Integrator } from '../src/readers/command/integrator.js';
import { layoutOf } from '../src/readers/command/layout.js';
import { parseCounter } from '../src/readers/cray/probe.js';
import { lhmReadings } from '../src/readers/lhm/parse.js';
import { parseModelFile } from '../src/readers/model/file.js';
import { upsReadings } from '../src/readers/nut/probe.js';
import { parsePowerFile } from '../src/readers/power-file/probe.js';
import { consumedWatts, inputWatts, suppliesInPower } from '../src/readers/redfish/resources.js';
import { loadCapture } from '../src/readers/replay.js';
import { loadWebConfig } from '../src/outputs/server/web-config.js';
import { replayAtOnce } from '../src/monitor/replayed.js';
import { parseWallFile } from '../src/monitor/wall-file.js';
import { parseCpuList } from '../src/system/files.js';
import { loadEnergyModel } from '../src/tools/trace/model-file.js';
import { reportTrace } from '../src/tools/trace/report.js';
import { parseFdinfo } from '../src/workloads/gpu/drm.js';
import { parseComputeApps, parseGpuList, parsePmon } from '../src/workloads/gpu/nvidia-parse.js';
import { usersOfGpu } from '../src/workloads/gpu/users.js';
import { identifyProcess } from '../src/workloads/identity.js';
import { fixture, readText, replace, saved } from './support/files.js';
import { memoryLog, settingsOf } from './support/in-process.js';
import { POWEREXP, powerexp } from './support/powerexp.js';

const NASTY = [
  '',
  '-',
  '-1',
  '0',
  '1e999',
  '1e308',
  'NaN',
  '9'.repeat(400),
  '\n',
  '\0',
  '"',
  ',',
  '{',
  ']',
  '<',
  '__proto__',
  'null',
  ' '.repeat(3000),
  '\uD800',
];

/** A text with words replaced, spans cut, and spans repeated. */
function mutationsOf(text) {
  const words = text.split(/(\b)/).filter(Boolean);
  const place = fc.noBias(fc.nat(words.length - 1));
  const edit = fc.tuple(
    place,
    fc.constantFrom(0, 1, 1, 1, 3, 30),
    fc.oneof(
      fc.constantFrom(...NASTY),
      place.map((from) => words.slice(from, from + 20).join('')),
    ),
  );
  return fc
    .array(edit, { minLength: 1, maxLength: 6 })
    .map((edits) => edits.reduce((result, args) => result.toSpliced(...args), words).join(''));
}

/** The paths of numbers that are not finite, or are negative energy or power. */
function unsound(value, path = '') {
  if (typeof value === 'number')
    return !Number.isFinite(value) || (value < 0 && /(joules|watts|energy|seconds)$/i.test(path))
      ? [`${path} = ${value}`]
      : [];
  return value && typeof value === 'object'
    ? (value instanceof Map ? [...value] : Object.entries(value)).flatMap(([key, entry]) =>
        unsound(entry, `${path}.${key}`),
      )
    : [];
}

const sample = (name) => readText(fixture(name));
const SETTINGS = settingsOf();
const MODEL = loadEnergyModel(fixture('energy-model.yaml'));
const replay = (_, path) => replayAtOnce(loadCapture(path, 1), SETTINGS, memoryLog());
const trace = (text, model) =>
  reportTrace([text.split('\n')], { window: [0, Infinity], tasks: [], clusters: [], model });

const meter = (preset) => (text) => {
  const settings = settingsOf(preset && { 'command.preset': preset, 'command.argv': 'meter' });
  const layout = layoutOf(settings);
  const [decoder, integrator] = [layout.decoder(), new Integrator(layout, settings, 'meter')];
  for (const row of [...decoder.push(text), ...decoder.end()]) integrator.add(row, decoder.names());
  return replayReadings('command', integrator.flush(1), settings);
};

const replayReadings = (reader, readings, settings = SETTINGS) =>
  replayAtOnce({ reader, frames: [{ at: 1, readings }], periodSeconds: 1 }, settings, memoryLog());

const CAPTURES = [
  'powermetrics/apple-silicon.txt',
  'powermetrics/intel.txt',
  'powermetrics/macos12.plist',
  'nvidia-smi.csv',
  'ioreg.txt',
  'ioreg.plist',
  'amd-smi.json',
  'rocm-smi.json',
  'ipmitool-dcmi.txt',
  'ipmitool-sensor.txt',
  'vcgencmd.txt',
];

test.for([
  ...CAPTURES.map((name) => [name, sample(name), replay]),
  [
    'a configuration',
    sample('config.yaml'),
    async (_, path) => parseSettings(await gatherSettings(new Map(), {}, path)),
  ],
  [
    'a web configuration',
    'http_server_config:\n  http2: false\n  headers: { X-Frame-Options: deny }\n',
    (_, path) => loadWebConfig(path),
  ],
  ['a power model', sample('power-model.json'), (text) => parseModelFile(text, 'model', undefined)],
  ['a power file', sample('power-file.csv'), (text) => ({ watts: parsePowerFile(text, 'cpu') })],
  [
    'a result',
    sample('result-v1.json'),
    (text) => compareResults(parseResult(sample('result-v1.json'), 'a'), parseResult(text, 'b')),
  ],
  ['a trace', sample('trace.txt'), (text) => trace(text, MODEL)],
  ['an energy model', sample('energy-model.yaml'), (_, path) => trace(sample('trace.txt'), loadEnergyModel(path))],
  ['JSON lines', '{"watts": 5.5}\n{"watts": "6"}\n', meter(undefined)],
  ['ACME', '"power mW", "timestamp ms"\n2500.0, 0\n2600.0, 10\n-3.0, 20\n', meter('acme')],
  ['caiman', 'abc\0 de \0fg \0hij\0 kl \0mn \0', meter('caiman')],
  [
    'gem5',
    '---------- Begin\nsimSeconds 0.5 # s\nsystem.cpu.power_model.dynamicPower 2.5 # W\n---------- End\n',
    meter('gem5'),
  ],
  [
    'Redfish',
    '{"PowerControl":[{"PowerConsumedWatts":300}],"PowerSupplies":[{"PowerInputWatts":160,"LineInputVoltage":230}]}',
    (text) => [consumedWatts(JSON.parse(text)), inputWatts(suppliesInPower(JSON.parse(text)))],
  ],
  [
    'a battery',
    'status=Discharging\ncurrent_now=-900000\nvoltage_now=12000000\ncharge_now=40\ncharge_full=80\ncharge_full_design=100\n',
    (text) => parseSupply('BAT0', (name) => new RegExp(`^${name}=(.*)`, 'm').exec(text)?.[1]),
  ],
  ['a process', '7 (a b) S 1 7 7 0 -1 4194560 0 0 0 0 150 50 30 10 20 0 1 0 900 0 0', parseStat],
  ['ps', '  412     1 1-01:02.50 Mon Mar  2 09:15:00 2026     Finder\n', parsePs],
  ['CPU times', 'cpu  1 2 3 4 5 6 7 8 9 10', parseCpuLine],
  ['a CPU list', '0-3,8 10-11', parseCpuList],
  [
    'a cgroup',
    `3:cpu,cpuacct:/kubepods/machine-qemu\\x2d1\\x2da.scope/docker-${'a'.repeat(64)}.scope\n0::/slurm/job_1`,
    identifyProcess,
  ],
  [
    'GPU users',
    'gpu_uuid, pid, used_gpu_memory [MiB]\nGPU-a, 10, 5 MiB\nGPU-a, 11, 9 MiB\n',
    (text) => usersOfGpu(parseComputeApps(text), [], true),
  ],
  ['GPU list', 'GPU 0: H100 (UUID: GPU-a)\n  MIG 3g.40gb     Device  0: (UUID: MIG-b)\n', parseGpuList],
  ['fdinfo', 'drm-client-id: 4\ndrm-pdev: 0000:03:00.0\ndrm-engine-gfx: 500 ns\n', parseFdinfo],
  [
    'wall model',
    '{"format_version": 1, "wall": {"base_watts": 70, "factor": 1.2}}',
    (text) => parseWallFile(text, 'file'),
  ],
  ['power log', readText(fixture('log-v1.csv')), (text) => parseLog(text, 'file')],
  [
    'LibreHardwareMonitor',
    '{"Children":[{"Children":[{"Text":"i7","Children":[{"Text":"CPU Package","Type":"Power","SensorId":"/intelcpu/0/power/0","Value":"25,6 W"}]}]}]}',
    (text) => replayReadings('lhm', lhmReadings(JSON.parse(text))),
  ],
  [
    'a UPS',
    'VAR ups ups.load "25"\nVAR ups ups.realpower.nominal "400"\n',
    (text) => replayReadings('nut', upsReadings('ups', text.split('\n'))),
  ],
  ['a Cray counter', '411 W 1700000000123456 us', (text) => ({ watts: parseCounter(text, 'W') })],
  ['pmon', '# gpu pid type sm\n0 10 C 60\n', parsePmon],
  ['perf', '1200,,instructions,1,100.00\n900,,cycles,1,100.00\n', parsePerf],
])('mutations of %s give sound figures or a clear error', async ([, text, parse]) => {
  const path = saved(text);
  expect(unsound(await parse(text, path))).toEqual([]);
  await fc.assert(
    fc.asyncProperty(mutationsOf(text), async (mutated) => {
      replace(path, mutated);
      let result;
      try {
        result = await parse(mutated, path);
      } catch (error) {
        // Errors that we throw on purpose are of neither kind.
        expect(error).not.toBeInstanceOf(TypeError);
        expect(error).not.toBeInstanceOf(RangeError);
        expect(error.message).not.toMatch(/Cannot read prop|is not a function|not iterable/);
      }
      expect(unsound(result)).toEqual([]);
    }),
  );
});

test.for([
  'read --config',
  'read --replay',
  'read --model',
  'read --readers power-file --power-file',
  'read --price-per-kwh',
  '--addr 127.0.0.1:0 --web.config.file',
  '--addr 127.0.0.1:0 --auth-token-file',
  'compare /dev/zero',
  'trace report',
  'trace report - --energy-model',
])('%s refuses a file of 8 GB, with a heap of 64 MB', async (words) => {
  const path = saved('');
  truncateSync(path, 8e9);
  const { status, stderr } = await powerexp([...words.split(' '), path], {
    command: POWEREXP.toSpliced(1, 0, '--max-old-space-size=64'),
  });
  expect([1, 2]).toContain(status);
  expect(stderr).toMatch(/than the limit of/);
});
