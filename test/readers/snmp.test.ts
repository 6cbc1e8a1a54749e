import { expect } from 'vitest';
import { readText, saved, tree } from '../support/files.js';
import { freePort } from '../support/http.js';
import { testCorpus, testWith } from '../support/needs.js';
import { countedSensors, read, readByCommand, wattsBySensor } from '../support/powerexp.js';
import { start, until } from '../support/processes.js';

const withAgent = testWith('snmpd');
const ENTERPRISE = '1.3.6.1.4.1';

/** A real snmpd on loopback that serves these values by OID. */
async function agent(values) {
  const port = await freePort();
  const lines = Object.entries(values).map(
    ([oid, value]) => `override .${oid} ${typeof value === 'number' ? 'integer' : 'octet_str'} ${value}`,
  );
  const directory = tree({
    'snmpd.conf': [
      'rocommunity public 127.0.0.1',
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
