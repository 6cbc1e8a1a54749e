import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Integrator } from '../../src/readers/command/integrator.js';
import { layoutOf } from '../../src/readers/command/layout.js';
import { readText } from '../support/files.js';
import { chunksOf, near, settingsOf } from '../support/in-process.js';
import { testCorpus } from '../support/needs.js';
import { daemon, flags, powerexp, read } from '../support/powerexp.js';
import { standIn } from '../support/stand-ins.js';

function integrate(given, chunks) {
  const settings = settingsOf({ 'command.argv': ['meter'], ...given });
  const layout = layoutOf(settings);
  const [decoder, integrator] = [layout.decoder(), new Integrator(layout, settings, 'meter')];
  for (const chunk of chunks) for (const row of decoder.push(chunk)) integrator.add(row, decoder.names());
  for (const row of decoder.end()) integrator.add(row, decoder.names());
  return integrator.flush(0).map(({ sensor, joules, watts }) => [sensor.domain, joules ?? watts]);
}

const rowsOf = (path) =>
  readText(path)
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(',').map(Number));
const total = (rows, term) =>
  near(
    rows.reduce((sum, row, index) => sum + term(row, rows[index - 1] ?? row), 0),
    12,
  );

// The manifests give figures for whole runs, of which these files hold nine rows, so the rows are summed here.
testCorpus('bench-meters', /^acme/, (path) => {
  expect(integrate({ 'command.preset': 'acme' }, [readText(path)])).toEqual([
    ['power', total(rowsOf(path), (row, before) => (row[2] * (row[4] - before[4])) / 1e6)],
  ]);
});

testCorpus('bench-meters', /^aep/, (path) => {
  expect(integrate({ 'command.preset': 'aep' }, [readText(path)])).toEqual([
    ['BAT_power', total(rowsOf(path), (row) => row[1] / 10_000)],
  ]);
});

testCorpus('bench-meters', /^monsoon/, (path) => {
  expect(integrate({ 'command.preset': 'monsoon', 'command.volts': 4.2 }, [readText(path)])).toEqual([
    ['main', total(rowsOf(path), (row) => (row[0] * 4.2) / 500)],
  ]);
});

testCorpus('bench-meters', /^gem5/, (path, { facts }) => {
  const decoder = layoutOf(settingsOf({ 'command.argv': ['cat'], 'command.preset': 'gem5' })).decoder();
  expect([...decoder.push(readText(path)), ...decoder.end()].map((row) => row('simSeconds'))).toEqual(facts.simSeconds);
});

const dump = (key, seconds, watts) =>
  `---------- Begin Simulation Statistics ----------\n${key} ${seconds} # s\ncpu.power_model.dynamic_power ${watts} # W\n---------- End Simulation Statistics   ----------\n`;
const triples = Buffer.from(new Uint32Array([2000, 5000, 400, 4000, 5000, 800, 9]).buffer).toString('latin1');

test.each([
  ['numbers', {}, '10\n20\n3', [['power', 15]]],
  [
    'decimal commas',
    { 'command.rate': 2, 'command.channels': [{ column: 'P', unit: 'kW' }] },
    'U;P\r\n230;0,5\r\n230;1,5\r\n',
    [['P', 1000]],
  ],
  [
    'JSON lines',
    { 'command.time-column': 't', 'command.channels': [{ column: 'a.p', unit: 'mW' }] },
    '{"t":1,"a":{"p":5}}\n{broken\n{"t":3,"a":{"p":500}}\n',
    [['a.p', 1]],
  ],
  [
    'gem5',
    { 'command.preset': 'gem5' },
    dump('sim_seconds', 0.5, 2) + dump('simSeconds', 0.25, 4),
    [['cpu.power_model.dynamic_power', 2]],
  ],
  ['caiman', { 'command.preset': 'caiman' }, triples, [['power', 0.0006]]],
  [
    'arm-probe',
    { 'command.preset': 'arm-probe' },
    '# rails\ntime VBAT(V) VBAT(W)\n0.0 4 9\n0.5 4 2\n',
    [['VBAT(W)', 1]],
  ],
])('%s give the same energy in any chunks', (_, settings, text, expected) => {
  fc.assert(
    fc.property(
      chunksOf(text),
      (chunks) =>
        void expect(integrate(settings, chunks)).toEqual(expected.map(([name, value]) => [name, near(value, 9)])),
    ),
  );
});

test('no energy is lost at 10 kHz, even in spikes of one sample', async () => {
  const meter = standIn('meter', {
    header: 'ms,watts',
    hertz: 10_000,
    count: 20_001,
    line: ['{ms},100', '{ms},0', '{ms},0', '{ms},0'],
  });
  const exporter = await daemon({
    readers: 'command',
    'command.argv': meter.path,
    'command.time-column': 'ms',
    'command.time-unit': 'ms',
  });
  await expect.poll(() => exporter.value('host_energy_joules_total')).toBeCloseTo(50, 6);
  expect((await exporter.data()).host.coverage).toBe('wall');
});

test('arguments reach the program as they are, through no shell', async () => {
  const meter = standIn('meter', { hertz: 50, line: '5' });
  expect(
    (await read({ readers: 'command', 'command.argv': [meter.path, '$(id); a,b', '*'] })).host.power_watts,
  ).toBeCloseTo(5);
  expect(meter.calls()[0].args).toEqual(['$(id); a,b', '*']);
});

test('amperes need a voltage', async () => {
  expect(await powerexp(flags({ 'command.argv': 'true', 'command.preset': 'monsoon' }))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--command.volts'),
  });
});
