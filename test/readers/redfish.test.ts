import { expect, test } from 'vitest';
import { consumedWatts, suppliesInPower } from '../../src/readers/redfish/resources.js';
import { certificates } from '../support/certificates.js';
import { readText, replace, saved, scratch } from '../support/files.js';
import { basic, serve } from '../support/http.js';
import { testCorpus, testWith } from '../support/needs.js';
import { daemon, detailsOf, flags, powerexp, read, wattsBySensor } from '../support/powerexp.js';
import { sleep } from '../support/processes.js';

const to = (path) => ({ '@odata.id': path });

async function bmc(bodies, tls = undefined) {
  const requests = [];
  const { url } = await serve((request, response) => {
    requests.push(`${request.method} ${request.url}`);
    const body = bodies[request.url.replace(/\/$/, '')];
    if (typeof body === 'function') return void response.writeHead(body()).end(JSON.stringify(bodies['/power']));
    const status =
      request.headers.authorization !== basic('monitor', 'pässword').authorization
        ? 401
        : typeof body === 'string'
          ? 302
          : body
            ? 200
            : 404;
    response.writeHead(status, status === 302 ? { location: body } : {}).end(JSON.stringify(body));
  }, tls);
  return {
    requests,
    settings: {
      readers: 'redfish',
      'redfish.url': url,
      'redfish.username': 'monitor',
      'redfish.password-file': saved('pässword\r\n'),
      'redfish.interval': '100ms',
    },
  };
}

const service = (chassis, more = {}) => ({
  '/redfish/v1': { Chassis: to('/chassis') },
  '/chassis': { Members: [to('/chassis/fans')], 'Members@odata.nextLink': '/chassis?skip=1' },
  '/chassis?skip=1': { Members: [to('/chassis/1')] },
  '/chassis/fans': { Id: 'fans' },
  '/chassis/1': { Id: '1', ...chassis },
  '/power': { PowerControl: [{ PowerConsumedWatts: 300 }] },
  ...more,
});

testCorpus('redfish', /\.tree\.json$/, async (path, { system }) => {
  const report = await read((await bmc(JSON.parse(readText(path)))).settings);
  expect(report.host.power_watts).toBe(system);
  expect(report.readers[0].state).toBe(system === null ? 'blocked' : 'working');
});

testCorpus('redfish', /\.power\.json$/, (path, { system }) => {
  expect(consumedWatts(JSON.parse(readText(path)))).toBe(system);
});

test("it follows pages, and falls back to the supplies' inputs", async () => {
  const supply = (watts) => ({
    InputPowerWatts: { Reading: watts },
    InputVoltage: { Reading: 230 },
    InputCurrentAmps: { Reading: watts / 250 },
  });
  const { settings, requests } = await bmc(
    service(
      { PowerSubsystem: to('/subsystem') },
      {
        '/subsystem': { CapacityWatts: 2000, PowerSupplies: to('/supplies') },
        '/supplies': { Members: [to('/a'), to('/b')] },
        '/a': { Metrics: to('/a/metrics') },
        '/b': { Metrics: to('/b/metrics') },
        '/a/metrics': supply(125),
        '/b/metrics': supply(250),
      },
    ),
  );
  const report = await read(settings);
  expect(wattsBySensor(report)).toEqual({ '1 system': 375, '1/psu1 input': 125, '1/psu2 input': 250 });
  expect([detailsOf(report, 'voltage'), detailsOf(report, 'current')]).toMatchObject([
    { '1/psu1 input': 230 },
    { '1/psu2 input': 1 },
  ]);
  expect(report.host.coverage).toBe('wall');
  expect(requests.filter((line) => !line.startsWith('GET') || /session/i.test(line))).toEqual([]);
});

test('a rating, or the total repeated on each supply, is no reading', () => {
  const supplies = (PowerSupplies) => suppliesInPower({ PowerControl: [{ PowerConsumedWatts: 894 }], PowerSupplies });
  expect(
    supplies([{ LastPowerOutputWatts: 894 }, { LastPowerOutputWatts: 894 }]).map(({ outputWatts }) => outputWatts),
  ).toEqual([undefined, undefined]);
  expect(supplies([{ PowerInputWatts: 900, PowerCapacityWatts: 750, PowerOutputWatts: 200 }])).toMatchObject([
    { inputWatts: undefined, outputWatts: 200 },
  ]);
});

test('neither a link nor a redirect takes credentials to another origin', async () => {
  const elsewhere = await bmc({ '/power': { PowerControl: [{ PowerConsumedWatts: 1 }] } });
  const foreign = `${elsewhere.settings['redfish.url']}/power`;
  const { settings } = await bmc(
    service({ Power: to(foreign), EnvironmentMetrics: to('/moved') }, { '/moved': foreign }),
  );
  expect((await read(settings)).host.power_watts).toBeNull();
  expect(elsewhere.requests).toEqual([]);
});

test('a wrong password is sent once, and a corrected one at once', async () => {
  const { settings, requests } = await bmc(service({ Power: to('/power') }));
  replace(settings['redfish.password-file'], 'wrong');
  const exporter = await daemon(settings);
  await expect.poll(() => exporter.value('reader_errors_total', { reason: 'denied' })).toBeGreaterThan(1);
  expect(requests).toHaveLength(1);
  replace(settings['redfish.password-file'], 'pässword');
  await expect.poll(() => exporter.value('host_power_watts')).toBe(300);
  expect(exporter.stderr).not.toMatch(/pässword|wrong/);
});

test('a BMC that never answers delays no scrape', async () => {
  const { url } = await serve(() => undefined);
  const exporter = await daemon({ readers: 'redfish,estimate', 'redfish.url': url });
  await sleep(0.2);
  expect(await exporter.value('reader_up', { reader: 'redfish' })).toBe(0);
  expect(await exporter.stop()).toMatchObject({ status: 0 });
});

testWith('openssl')("the BMC's certificate is verified", async () => {
  const { ca, issue } = await certificates();
  const { settings } = await bmc(service({ Power: to('/power') }), (await issue('bmc')).pem);
  expect((await read(settings)).readers[0].fix).toContain('--redfish.ca-file');
  expect((await read({ ...settings, 'redfish.ca-file': ca })).host.power_watts).toBe(300);
});

const SYSTEM = { ComputerSystems: [to('/systems/1')] };
const wattsOf = async (bodies, more = {}) =>
  (await read({ ...(await bmc(bodies)).settings, ...more })).host.power_watts;

testWith('openssl')(
  "the BMC's own certificate is accepted, whatever its name and issuer, and no other is",
  async () => {
    const [{ issue }, other] = [await certificates(), await certificates()];
    const own = await issue('bmc');
    const { settings, requests } = await bmc(service({ Power: to('/power') }), own.pem);
    const byName = { ...settings, 'redfish.url': settings['redfish.url'].replace('127.0.0.1', 'localhost') };
    expect((await read({ ...byName, 'redfish.ca-file': (await other.issue('bmc')).cert })).readers[0].fix).toContain(
      '--redfish.ca-file',
    );
    expect(requests).toEqual([]);
    expect((await read({ ...byName, 'redfish.ca-file': own.cert })).host.power_watts).toBe(300);
  },
);

test('a broken or forbidden resource costs nothing that does not come from it', async () => {
  const broken = { '/chassis/fans': () => 500, '/subsystem': () => 403 };
  expect(await wattsOf(service({ Power: to('/power'), PowerSubsystem: to('/subsystem'), Links: SYSTEM }, broken))).toBe(
    300,
  );
  const drawer = { '/chassis/fans': { Id: 'fans', Power: to('/power') }, '/chassis/1': () => 500 };
  expect(await wattsOf(service({}, drawer))).toBeNull();
});

test('a part that links to the system gives way to what holds it, and is never the machine by itself', async () => {
  const part = (ChassisType) => ({
    '/chassis/fans': {
      Id: 'nic',
      ChassisType,
      EnvironmentMetrics: to('/nic'),
      Links: { ...SYSTEM, ContainedBy: to('/chassis/1') },
    },
    '/nic': { PowerWatts: { Reading: 18 } },
  });
  expect(await wattsOf(service({ Power: to('/power'), Links: SYSTEM }, part('Other')))).toBe(300);
  expect(await wattsOf(service({ Links: SYSTEM }, part('Card')))).toBeNull();
});

test('the search ends at the machine, however many chassis follow', async () => {
  const { settings, requests } = await bmc(
    service(
      { Power: to('/power'), Links: SYSTEM },
      { '/chassis': { Members: Array.from({ length: 47 }, (_, index) => to(`/chassis/${index + 1}`)) } },
    ),
  );
  expect((await read(settings)).host.power_watts).toBe(300);
  expect(requests.filter((line) => line.includes('/chassis/'))).toEqual(['GET /chassis/1']);
});

test('a supply without a figure leaves no total, unless it is off', async () => {
  const supplies = (second) =>
    service({ Power: to('/power') }, { '/power': { PowerSupplies: [{ PowerInputWatts: 200 }, second] } });
  const { host, sensors } = await read((await bmc(supplies({ PowerInputWatts: null }))).settings);
  expect([host.power_watts, host.missing[0].name, sensors[0].set_aside]).toEqual([null, '1/psu2 (redfish)', 'partial']);
  expect(await wattsOf(supplies({ Status: { State: 'UnavailableOffline' } }))).toBe(200);
});

test('a stray 401 is forgiven, and two in a row are not', async () => {
  const statuses = [200, 200, 401, 200, 401, 401];
  const { settings } = await bmc(
    service({ Power: to('/flaky') }, { '/flaky': () => statuses.shift() ?? (statuses.more = 200) }),
  );
  const exporter = await daemon(settings);
  await expect.poll(() => exporter.value('reader_errors_total', { reason: 'denied' })).toBeGreaterThan(3);
  expect([statuses.length, statuses.more]).toEqual([0, undefined]);
});

test('a capture holds no serial number or name, and a server of it reads the same', async () => {
  const secret = { SerialNumber: 'SECRET', Name: 'SECRET', Oem: { HostName: 'SECRET', Serial: 987_654 } };
  const bodies = service(
    {},
    {
      '/chassis': { Members: [to('/chassis/CZ20987654')] },
      '/chassis/CZ20987654': { Id: 'CZ20987654', Power: to('/power'), ...secret },
    },
  );
  const directory = `${scratch()}/capture`;
  await powerexp(['doctor', ...flags({ ...(await bmc(bodies)).settings, interval: '100ms', capture: directory })]);
  const text = readText(directory, 'redfish.tree.json');
  expect(text + readText(directory, 'doctor.json')).not.toMatch(/SECRET|987654|pässword/);
  expect(await wattsOf(JSON.parse(text))).toBe(300);
});
