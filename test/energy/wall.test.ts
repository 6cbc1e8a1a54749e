import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadLog } from '../../src/tools/calibrate/log.js';
import { beyondComponents } from '../../src/energy/wall-line.js';
import { present } from '../../src/readers/reader.js';
import { meter, part, power, socketPart } from '../../src/readers/reading.js';
import { parseWallFile, wallLineOf } from '../../src/monitor/wall-file.js';
import { calibrate } from '../support/calibrate.js';
import { fixture, readText, saved, savedForms } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { expectWithin, near, settingsOf } from '../support/in-process.js';
import { testCorpus } from '../support/needs.js';
import { read } from '../support/powerexp.js';
import { simulate } from '../support/simulation.js';

const LINE = { baseWatts: 70, factor: 1.2 };
const calibrateLog = async (text, more = {}) => {
  const { output, ...outcome } = await calibrate({ log: saved(text, 'log.csv'), ...more });
  return { ...outcome, output, file: existsSync(output) ? JSON.parse(readText(output)) : undefined };
};
const LOADS = [0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1];
const corpusLayout = (loads = LOADS) =>
  [
    'load,utilisation,package_watts,dram_watts,wall_watts',
    ...loads.map((load) => `cpu,${load},${20 + 100 * load},10,${70 + 1.2 * (30 + 100 * load)}`),
    '',
  ].join('\n');

test('a wall line adds other, says that it is an estimate, and gives way to a real meter', async () => {
  const battery = { watts: undefined };
  const gauge = (role, watts) => {
    const sensor = { device: 'd', domain: 'd', role };
    return () =>
      present({ read: () => (watts() === undefined ? [{ kind: 'dormant', sensor }] : power(sensor, watts())) });
  };
  const probes = {
    rapl: gauge(socketPart(0), () => 100),
    hwmon: gauge(part('gpu', 'gpu:0'), () => 50),
    battery: gauge(meter('battery', 'system'), () => battery.watts),
  };
  const { clock, host } = simulate(probes, {}, undefined, { wallLine: LINE });
  await clock.advance(1001);
  expect(host()).toMatchObject({ watts: near(250), coverage: 'wall', estimated: true, complete: true });
  expectWithin(host().joules, 250 * 1001, 0.002);
  battery.watts = 250;
  await clock.advance(1000);
  expect(host()).toMatchObject({ coverage: 'system', estimated: false });
  expectWithin(host().joules, 250 * 2001, 0.003);
});

test('it is off unless asked for, and one or two typed readings make it', async () => {
  const hostWith = async (more) => (await read({ ...steadyHost(), ...more })).host;
  expect(await hostWith({})).toMatchObject({ power_watts: 40, coverage: 'components', wall_line: null });
  expect(await hostWith({ 'wall.reading': ['20=94', '120,0 W = 214 W'] })).toMatchObject({
    power_watts: near(118),
    coverage: 'wall',
    estimated: true,
  });
  expect((await hostWith({ 'wall.reading': '40=100' })).power_watts).toBeCloseTo(100);
  await expect(hostWith({ 'wall.reading': ['40=100', '41=150'] })).rejects.toThrow(/too alike/);
  const { output } = await calibrate({ wall: true, 'wall.reading': ['20=94', '120=214'] });
  expect((await hostWith({ 'wall.model': output })).power_watts).toBeCloseTo(118);
});

test('a line is learned from a log, with its error on the points left out', async () => {
  const { file, stdout } = await calibrateLog(corpusLayout(), { wall: true });
  expect(file).toMatchObject({
    format_version: 1,
    wall: { base_watts: near(70), factor: near(1.2) },
    calibration: { held_out_error: { max_watts: near(0) } },
  });
  expect(stdout).toContain('left out of the fit');
});

test('the first format of a wall model opens, however it was saved', () => {
  for (const bytes of Object.values(savedForms(readText(fixture('wall-model-v1.json')))))
    expect(wallLineOf(settingsOf({ 'wall.model': saved(bytes) }))).toEqual({ ...LINE, withoutDram: false });
});

test('our own log gives a model of the CPU, and a line that holds the DRAM which it lacks', async () => {
  const text = [
    'Timestamp,Total Power (W),CPU Power (W),GPU Power (W),CPU Usage (%)',
    ...LOADS.map((load) => `1,${100 + 120 * load},${20 + 100 * load},,${100 * load}`),
    '2,3',
  ].join('\n');
  expect((await calibrateLog(text)).file.box).toMatchObject({
    covers: 'cpu',
    linear: { c: expect.stringMatching(/^(20|19\.9999)/) },
  });
  const line = parseWallFile(JSON.stringify((await calibrateLog(text, { wall: true })).file), 'file');
  expect(20 + 9 + beyondComponents(line, 29, 9, 1)).toBeCloseTo(100);
});

test('a log reads the same however it was saved, and a bad cell is named', () => {
  const clean = loadLog(saved(corpusLayout()));
  const german = corpusLayout().replaceAll(',', ';').replaceAll('.', ',');
  for (const bytes of [...Object.values(savedForms(corpusLayout())), german, `A title\n${corpusLayout()}`])
    expect(loadLog(saved(bytes))).toEqual(clean);
  expect(() => loadLog(saved(corpusLayout().replace('cpu,0.1,', 'cpu,ten,')))).toThrow(/line 3: .*"ten"/);
  expect(() => loadLog(saved(corpusLayout().replace('cpu,0.1,', 'cpu,0,1,')))).toThrow(/line 3: .*more cells/);
});

test('a log that was never idle is refused', async () => {
  expect(await calibrateLog(corpusLayout(LOADS.slice(3)))).toMatchObject({
    status: 1,
    file: undefined,
    stderr: expect.stringContaining('was not idle'),
  });
});

testCorpus('accuracy', /^kepler/, async (path, expected) => {
  const { wall } = (await calibrateLog(readText(path), { wall: true })).file;
  expectWithin(
    wall.base_watts + wall.factor * (expected.idle_package_watts + expected.idle_dram_watts),
    expected.idle_wall_watts,
    0.06,
  );
});
