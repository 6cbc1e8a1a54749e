import { expect, test } from 'vitest';
import { readText, saved, scratch, tree } from '../support/files.js';
import { freePort } from '../support/http.js';
import { settingsOf } from '../support/in-process.js';
import { testCorpus, testWith } from '../support/needs.js';
import { countedSensors, flags, powerexp, read, readByCommand, wattsBySensor } from '../support/powerexp.js';
import { start, until } from '../support/processes.js';

const withAgent = testWith('snmpd');
const ENTERPRISE = '1.3.6.1.4.1';

/** A real snmpd on loopback that serves these values by OID. */
async function agent(values, access = ['rocommunity public 127.0.0.1']) {
  const port = await freePort();
  const lines = Object.entries(values).map(
    ([oid, value]) => `override .${oid} ${typeof value === 'number' ? 'integer' : 'octet_str'} ${value}`,
  );
  const directory = tree({
    'snmpd.conf': [
      ...access,
      'rocommunity private 127.0.0.1',
      'createUser monitor SHA-256 auth-secret AES priv-secret',
      'rouser monitor priv',
      ...lines,
    ].join('\n'),
  });
  const snmpd = start(
    ['/usr/sbin/snmpd', '-f', '-Lo', '-C', '-c', `${directory}/snmpd.conf`, '-I', '-smux', `udp:127.0.0.1:${port}`],
    { env: { MIBS: '', SNMP_PERSISTENT_DIR: `${directory}/state` } },
  );
  await until(() => snmpd.stdout.includes('NET-SNMP version'));
  return { readers: 'snmp', 'snmp.target': `127.0.0.1:${port}` };
}

testCorpus(
  'snmp',
  /./,
  async (path, expected) => {
    const numbers = [...readText(path).matchAll(/^\.?([\d.]+)(?:\|(?:2|66)\|| = (?:INTEGER|Gauge32): )(-?\d+)$/gm)];
    const settings = await agent(Object.fromEntries(numbers.map(([, oid, value]) => [oid, Number(value)])));
    const preset = /apc|raritan/.exec(path.split('/').at(-1))?.[0] ?? 'ups';
    const { host } = await read({ ...settings, 'snmp.preset': preset, 'snmp.supply': 'all' });
    expect(host.power_watts).toBe(
      expected.total ?? expected['inlet 1'] ?? expected.device ?? expected['legacy rPDUIdentDevicePowerWatts'],
    );
  },
  'snmpd',
);

withAgent("a shared PDU stays out of the total, and this host's outlets are summed", async () => {
  const outlets = [110, 120, 500, -1].map((watts, index) => [`${ENTERPRISE}.318.1.1.26.9.4.3.1.7.${index + 1}`, watts]);
  const settings = {
    ...(await agent({ [`${ENTERPRISE}.318.1.1.26.4.3.1.5.1`]: 73, ...Object.fromEntries(outlets) })),
    'snmp.preset': 'apc',
  };
  const shared = await read(settings);
  expect([Object.values(wattsBySensor(shared)), countedSensors(shared)]).toEqual([[730, 110, 120, 500], {}]);
  expect((await read({ ...settings, 'snmp.supply': '1,2' })).host).toMatchObject({
    power_watts: 230,
    coverage: 'wall',
  });
  expect((await read({ ...settings, 'snmp.supply': '1,9' })).readers[0]).toMatchObject({
    message: expect.stringContaining('outlet-9'),
    fix: expect.stringContaining('outlet-3'),
  });
});

withAgent('iDRAC rows are found by their type', async () => {
  const table = `${ENTERPRISE}.674.10892.5.4.600.30.1`;
  const settings = await agent({
    [`${table}.6.1.1`]: 8,
    [`${table}.7.1.1`]: 23,
    [`${table}.6.1.3`]: 182,
    [`${table}.7.1.3`]: 26,
  });
  expect(wattsBySensor(await read({ ...settings, 'snmp.preset': 'idrac' }))).toEqual({ '127.0.0.1 system': 182 });
});

withAgent('any OID is read with a scale, over v2c or v3', async () => {
  const oid = `${ENTERPRISE}.674.10892.2.4.1.1.13.1`;
  const settings = { ...(await agent({ [oid]: '1250' })), 'snmp.oid': oid, 'snmp.scale': 0.1, 'snmp.supply': 'all' };
  const v3 = {
    ...settings,
    'snmp.username': 'monitor',
    'snmp.auth-protocol': 'sha256',
    'snmp.auth-password-file': saved('auth-secret\n'),
    'snmp.priv-password-file': saved('priv-secret\n'),
  };
  expect((await read({ ...settings, 'snmp.community-file': saved('private') })).host.power_watts).toBe(125);
  expect((await read(v3)).host.power_watts).toBe(125);
  expect(await readByCommand({ ...v3, 'snmp.auth-password-file': saved('not-the-secret') })).toMatchObject({
    status: 1,
    readers: [{ fix: expect.stringContaining('credentials') }],
  });
});

withAgent('0 W beside a load, and an outlet that the PDU marks unavailable, make no total', async () => {
  const ups = await agent({ '1.3.6.1.2.1.33.1.4.4.1.4.1': 0, '1.3.6.1.2.1.33.1.4.4.1.5.1': 16 });
  expect(await read({ ...ups, 'snmp.preset': 'ups', 'snmp.supply': 'all' })).toMatchObject({
    host: { power_watts: null },
    readers: [{ message: expect.stringContaining('0 W beside a load') }],
  });
  const [table, digits] = [`${ENTERPRISE}.13742.6.5.4.3.1`, `${ENTERPRISE}.13742.6.3.5.4.1.7`];
  const outlets = {
    [`${table}.4.1.7.5`]: 120,
    [`${table}.4.1.8.5`]: 0,
    [`${digits}.1.7.5`]: 0,
    [`${digits}.1.8.5`]: 0,
  };
  const readPdu = async (more) =>
    read({ ...(await agent({ ...outlets, ...more })), 'snmp.preset': 'raritan', 'snmp.supply': '7,8' });
  expect((await readPdu({})).host).toMatchObject({ power_watts: 120, complete: true });
  const report = await readPdu({ [`${table}.2.1.8.5`]: 2, [`${table}.3.1.8.5`]: -1 });
  expect([report.host.complete, Object.keys(wattsBySensor(report))]).toEqual([false, ['127.0.0.1 outlet-7']]);
});

withAgent('an agent that speaks only v1 is read, and captured', async () => {
  const onlyV1 = [
    'com2sec old 127.0.0.1 public',
    'group olds v1 old',
    'view all included .1',
    'access olds "" v1 noauth exact all none none',
  ];
  const settings = {
    ...(await agent({ [`${ENTERPRISE}.318.1.1.12.1.16.0`]: 192 }, onlyV1)),
    'snmp.preset': 'apc',
    'snmp.supply': 'all',
  };
  expect((await read(settings)).host.power_watts).toBe(192);
  const directory = `${scratch()}/capture`;
  await powerexp(['doctor', ...flags({ ...settings, 'snmp.version': 1, interval: '100ms', capture: directory })]);
  expect(readText(directory, 'agent.snmprec')).toBe(`${ENTERPRISE}.318.1.1.12.1.16.0|2|192\n`);
});

test('DES gets a way out', () => expect(() => settingsOf({ 'snmp.priv-protocol': 'des' })).toThrow(/--snmp.version 1/));
