import { describe, expect, test } from 'vitest';
import { gatherSettings, parseSettings } from '../src/config/load.js';
import { fileRate } from '../src/monitor/rates/file.js';
import { parseWallFile } from '../src/monitor/wall-file.js';
import { loadWebConfig } from '../src/outputs/server/web-config.js';
import { textDecoder } from '../src/readers/command/rows.js';
import { parseModelFile } from '../src/readers/model/file.js';
import { parsePowerFile } from '../src/readers/power-file/probe.js';
import { UNIT_SIZES } from '../src/system/numbers.js';
import { parseLog } from '../src/tools/calibrate/log.js';
import { parseResult } from '../src/tools/measure/compare.js';
import { loadEnergyModel } from '../src/tools/trace/model-file.js';
import { readText, saved, scratch } from './support/files.js';
import { steadyHost } from './support/hardware.js';
import { memoryLog, near, settingsOf } from './support/in-process.js';
import { flags, powerexp } from './support/powerexp.js';
import { FakeClock } from './support/simulation.js';

const configFile = async (text) => parseSettings(await gatherSettings(new Map(), {}, saved(text)));
const energyModel = (power, unit = 'W') =>
  loadEnergyModel(
    saved(`power_unit: ${unit}\nclusters: [{name: a, cpus: [0], active: [{khz: 1, cpu_power: ${power}}]}]`),
  ).clusters[0].active.get(1).cpuPower;

/**
 * Every kind of input, by what it can hold. `number` and `unit` give the value that was read, the second for 2 of that
 * unit in watts. `yaml` and `json` read a whole document.
 */
const INPUTS = {
  'a flag or a variable': {
    number: (text) => settingsOf({ 'cpu-idle-baseline': text })['cpu-idle-baseline'],
    unit: (unit) => settingsOf({ 'cpu-idle-baseline': `2 ${unit}` })['cpu-idle-baseline'],
    json: (text) => settingsOf({ assign: text }),
  },
  'the configuration file': {
    number: async (text) => (await configFile(`price-per-kwh: "${text}"`))['price-per-kwh'].value,
    yaml: configFile,
  },
  'a tariff': { number: (text) => settingsOf({ tariff: { from: '01:00', to: '02:00', price: text } }).tariff[0].price },
  'a wall reading': {
    number: (text) => settingsOf({ 'wall.reading': `1=${text}` })['wall.reading'][0][1],
    unit: (unit) => settingsOf({ 'wall.reading': `1 uW=2${unit}` })['wall.reading'][0][1],
  },
  'a price file': {
    number: async (text) => (await fileRate('--price', saved(text), [0, 1e6], new FakeClock(), memoryLog())).at(),
  },
  'a power model': {
    number: (text) => parseModelFile(JSON.stringify({ a: { linear: { c: text, u: 5 } } }), 'model').curve[0],
    json: (text) => parseModelFile(text, 'model'),
  },
  'a wall model': {
    number: (text) => parseWallFile(JSON.stringify({ wall: { base_watts: text, factor: 1 } }), 'model').baseWatts,
    json: (text) => parseWallFile(text, 'model'),
  },
  'an energy model': {
    number: (text) => energyModel(`"${text}"`),
    unit: (unit) => energyModel(2, unit),
    yaml: (text) => loadEnergyModel(saved(text)),
  },
  'a power file': { number: (text) => parsePowerFile(text, 'cpu'), unit: (unit) => parsePowerFile(`2 ${unit}`, 'cpu') },
  "a power file's row": { number: (text) => parsePowerFile(`1700000000,20,"${text}",0,50`, 'cpu') },
  "a meter's lines": { number: (text) => textDecoder(true).push(`${text}\n`)[0]('1') },
  "a meter's JSON": { number: (text) => textDecoder().push(`{"watts":"${text}"}\n`)[0]('watts') },
  "a meter's channels": {
    unit: (unit) =>
      2 *
      UNIT_SIZES[
        settingsOf({ 'command.argv': 'x', 'command.channels': { column: '1', unit } })['command.channels'][0].unit
      ],
  },
  'a calibration log': {
    number: (text) => parseLog(`utilisation,wall_watts\n0.5,"${text}"`, 'log').rows[0].machineWatts,
  },
  'a result': { json: (text) => parseResult(text, 'result') },
  'the web configuration': { yaml: (text) => loadWebConfig(saved(text)) },
};
const LOOPS = ['power_unit: &a [*a]', 'clusters: &a [{name: *a}]', 'readers: &a [*a]', 'basic_auth_users: &a {x: *a}'];
const withKind = (kind) =>
  Object.entries(INPUTS).flatMap(([name, input]) => (input[kind] ? [[name, async (text) => input[kind](text)]] : []));

test.each(withKind('number'))('%s takes a decimal comma, and refuses one that may mark thousands', async (_, read) => {
  expect([await read('12.5'), await read('12,5')]).toEqual([12.5, 12.5]);
  await expect(read('1,250')).rejects.toThrow(/thousands or a decimal/);
});

test.each(withKind('unit'))('%s takes a unit in any letter case, or by its name', async (_, read) => {
  for (const [unit, watts] of Object.entries({
    w: 2,
    kw: 2000,
    KW: 2000,
    mW: 0.002,
    Watts: 2,
    milliwatt: 0.002,
    µW: 2e-6,
  }))
    expect(await read(unit), unit).toEqual(near(watts, 9));
  await expect(read('kWh')).rejects.toThrow(/expected/);
});

test.each(withKind('yaml'))('%s refuses an alias inside its own anchor', async (_, read) => {
  for (const text of LOOPS) await expect(read(text)).rejects.toThrow(/alias is inside its own anchor/);
});

test.each(withKind('json'))('%s refuses JSON that is nested without end', async (_, read) => {
  await expect(read('['.repeat(3000))).rejects.toThrow(/levels deep/);
});

test('a row of a power file that decimal commas have split is refused', () => {
  for (const row of ['1700000000,45,5,30,25,15,25,50,5', '1700000000,45,5,45,0,50', '2026-01-01 10:00:00,0,5,12,5'])
    expect(() => parsePowerFile(row, 'cpu'), row).toThrow(/with a point/);
});

describe('every command', () => {
  const assign = { reader: 'hwmon', domain: 'typo', as: 'gpu' };
  test.each([['read'], ['doctor'], ['watch', '--count', '1'], ['measure', 'true']])(
    '%s reports an assign line that matches nothing',
    async (...words) => {
      const { stderr } = await powerexp([
        ...words,
        ...flags({ ...steadyHost(), interval: '100ms' }),
        ...flags({ assign }),
      ]);
      expect(stderr.match(/"typo".*matches no sensor/g)).toHaveLength(1);
    },
  );

  test('compare says that a run was incomplete, whatever else is wrong with it', async () => {
    const json = `${scratch()}/result.json`;
    await powerexp(['measure', ...flags({ ...steadyHost(), json }), 'true']);
    const result = JSON.parse(readText(json));
    Object.assign(result.runs[0], { complete: false, too_short: true, duration_seconds: 0.001 });
    const partial = saved(JSON.stringify(result));
    expect((await powerexp(['compare', json, partial])).stderr).toMatch(
      /too short.*runs of [\d.]+ s or more[^]*second result was incomplete/,
    );
  });
});
