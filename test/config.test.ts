import { expect, test } from 'vitest';
import { gatherSettings, parseSettings } from '../src/config/load.js';
import { fixture, readText, saved, savedForms } from './support/files.js';
import { settingsOf } from './support/in-process.js';
import { powerexp } from './support/powerexp.js';

const load = async (flags, env, file) => parseSettings(await gatherSettings(new Map(Object.entries(flags)), env, file));

test('the defaults are those of the contract', () => {
  expect(settingsOf()).toMatchObject({
    addr: { host: '127.0.0.1', port: 9101 },
    interval: 5,
    'path.sysfs': '/sys',
    'path.procfs': '/proc',
    'log-level': 'info',
    'hostname-label': true,
  });
});

test('a flag beats a variable, which beats the file', async () => {
  const file = saved('interval: 1s\ncurrency: eur\nlog-level: warn\n');
  const env = {
    POWEREXP_INTERVAL: '2s',
    POWEREXP_CURRENCY: 'CHF',
    POWEREXP_SERVICE_HOST: '10.0.0.1',
    POWEREXP_PORT: 'tcp://10.0.0.1:9101',
  };
  expect(await load({ interval: '3s' }, env, file)).toMatchObject({
    interval: 3,
    currency: 'CHF',
    'log-level': 'warn',
  });
});

test('a file reads the same however it was saved', async () => {
  const text = readText(fixture('config.yaml'));
  const clean = await load({}, {}, fixture('config.yaml'));
  expect(clean).toMatchObject({
    addr: { host: '::1', port: 9200 },
    interval: 0.5,
    readers: ['rapl', 'hwmon'],
    'hostname-label': false,
    'path.sysfs': '/host/sys',
    'web.cors-origin': ['https://dash.example.org'],
    'price-per-kwh': { value: 0.25 },
    assign: [{ reader: 'hwmon', device: 'ina226/1-0040', as: 'host' }],
  });
  for (const bytes of [...Object.values(savedForms(text)), text.replace('0.25', '0,25')])
    expect(await load({}, {}, saved(bytes))).toEqual(clean);
});

test(':9101 is every interface', () => {
  expect(settingsOf({ addr: ':9101' }).addr).toEqual({ host: '', port: 9101 });
});

test.each([
  [['--intervall', '1s'], {}, /unknown option.*--interval/],
  [['--interval', '5'], {}, /--interval: expected a duration with a unit/],
  [['--interval', '1ms'], {}, /from 20ms/],
  [['--addr', 'localhost'], {}, /--addr: expected host:port/],
  [['--readers', 'rapl,nvidia'], {}, /one of .*nvidia-smi/],
  [['--redfish.url', 'https://root:calvin@127.0.0.1'], {}, /no password in it(?!.*calvin)/],
  [['--csv-overwrite'], {}, /needs --csv/],
  [['--config', '/no/such.yaml'], {}, /\/no\/such.yaml: no such file/],
  [['--replay', fixture('config.yaml')], {}, /cannot replay/],
  [['docter'], {}, /did you mean doctor/],
  [[], { POWEREXP_INTERVALL: '1s' }, /did you mean POWEREXP_INTERVAL\?/],
])('%j %j gets one clear line', async (args, env, message) => {
  const { status, stdout, stderr } = await powerexp(args, { env });
  expect([status, stdout, stderr.split('\n')]).toEqual([2, '', [expect.stringMatching(message), '']]);
});

test.each([
  ['path:\n  sysf: /x', /unknown setting "path.sysf"; did you mean path.sysfs\?/],
  ['interval: [', /not valid YAML/],
  ['interval: 1s\ninterval: 2s', /not valid YAML.*unique/],
  ['- a list', /"key: value"/],
  ['assign: [{reader: hwmon, as: fan}]', /assign \(as\): expected one of/],
])('the file %j is refused', async (text, message) => {
  await expect(load({}, {}, saved(text))).rejects.toThrow(message);
});
