import { expect, test } from 'vitest';
import { consumedWatts, suppliesInPower } from '../../src/readers/redfish/resources.js';
import { certificates } from '../support/certificates.js';
import { readText, replace, saved } from '../support/files.js';
import { basic, serve } from '../support/http.js';
import { testCorpus, testWith } from '../support/needs.js';
import { daemon, detailsOf, read, wattsBySensor } from '../support/powerexp.js';
import { sleep } from '../support/processes.js';

const to = (path) => ({ '@odata.id': path });

async function bmc(bodies, tls = undefined) {
  const requests = [];
  const { url } = await serve((request, response) => {
    requests.push(`${request.method} ${request.url}`);
    const body = bodies[request.url.replace(/\/$/, '')];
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
