import { expect, test } from 'vitest';
import { parseIoreg } from '../../src/readers/ioreg/parse.js';
import { fixture, readText, tree } from '../support/files.js';
import { near, replayed } from '../support/in-process.js';
import { testCorpus } from '../support/needs.js';
import { countedSensors, detailsOf, read, wattsBySensor } from '../support/powerexp.js';
import { tool } from '../support/stand-ins.js';

const readSupplies = (supplies) => read({ readers: 'battery', 'path.sysfs': tree({ 'class/power_supply': supplies }) });

test('discharging batteries are the system, whatever their name and sign', async () => {
  const report = await readSupplies({
    BAT0: {
      type: 'Battery',
      status: 'Discharging',
      power_now: 8e6,
      energy_now: 30e6,
      energy_full: 40e6,
      energy_full_design: 50e6,
    },
    'macsmc-battery': {
      type: 'Battery',
      status: 'Discharging',
      current_now: -500_000,
      voltage_now: 12e6,
      capacity: 90,
    },
    'ucsi-source-psy': { type: 'USB', current_now: 3e6, voltage_now: 20e6 },
  });
  expect(report.host).toMatchObject({ power_watts: 14, coverage: 'system' });
  expect(detailsOf(report, 'batteryCharge')).toEqual({ BAT0: 0.75, 'macsmc-battery': 0.9 });
  expect(detailsOf(report, 'batteryHealth')).toEqual({ BAT0: 0.8 });
});

test('charging is not the draw of the machine', async () => {
  const report = await readSupplies({ BAT0: { type: 'Battery', status: 'Charging', power_now: 30e6 } });
  expect([report.host.power_watts, wattsBySensor(report)]).toEqual([null, { 'BAT0 charge': 30 }]);
  expect(detailsOf(report, 'batteryState')).toMatchObject({ 'BAT0 charging': 1, 'BAT0 discharging': 0 });
});

testCorpus('sysfs', /trackpad/, async (path) => {
  const fields = Object.fromEntries(
    [...readText(path).matchAll(/POWER_SUPPLY_(\w+)=(.*)/g)].map(([, key, value]) => [key.toLowerCase(), value]),
  );
  const report = await readSupplies({
    [fields.name]: { ...fields, type: 'Battery' },
    mouse: { ...fields, type: 'Battery' },
  });
  expect(report).toMatchObject({ details: [], readers: [{ message: 'no battery' }] });
});

testCorpus('ioreg', /./, (path, expected) => {
  expect(parseIoreg(readText(path))).toMatchObject([
    {
      state: expected.is_charging ? 'charging' : 'idle',
      volts: expected.volts,
      amperes: expected.amps,
      watts: expected.battery_power,
      systemWatts: expected.system_load,
      adapterWatts: expected.system_power_in,
      charge: expected.charge_percent / 100,
      celsius: near(expected.temperature_raw / 10 - 273.15),
    },
  ]);
  expect(replayed(path).host.power_watts).toBe(expected.system_load);
});

test("a Mac's telemetry is the total, and unsigned negatives and nested keys do not mislead", async () => {
  const ioreg = tool('ioreg', { AppleSmartBattery: readText(fixture('ioreg.txt')) });
  const report = await read({ readers: 'ioreg', 'path.ioreg': ioreg.path });
  expect([report.host.power_watts, countedSensors(report)]).toEqual([11.5, { 'internal system': 'host' }]);
  expect(
    ['voltage', 'current', 'batteryHealth', 'batteryCycles'].flatMap((quantity) =>
      Object.values(detailsOf(report, quantity)),
    ),
  ).toEqual([12, 1, 0.9, 120]);
});

test('without telemetry, a discharge is the total', () => {
  expect(replayed(fixture('ioreg.plist')).host).toMatchObject({ power_watts: 12, coverage: 'system' });
  expect(parseIoreg('"Voltage" = 12000\n"InstantAmperage" = 65036\n')).toMatchObject([
    { state: 'discharging', watts: near(6) },
  ]);
  expect(parseIoreg('')).toEqual([]);
});
