import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { connect } from 'node:net';
import { hashSync } from 'bcryptjs';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { certificates } from '../support/certificates.js';
import { readText, replace, saved, savedForms } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { basic } from '../support/http.js';
import { testWith } from '../support/needs.js';
import { daemon, flags, powerexp } from '../support/powerexp.js';
import { prometheus } from '../support/prometheus.js';

const GUARDED = [
  '/',
  '/app.js',
  '/metrics',
  '/data',
  '/history',
  '/ws',
  '/nothing',
  '/health/../metrics',
  '/metrics?/health',
];
const UPGRADE = {
  connection: 'upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': 13,
  'sec-websocket-key': 'AAAAAAAAAAAAAAAAAAAAAA==',
};
const users = (cost = 4) => ({ basic_auth_users: { alice: hashSync('sécret:1', cost).replace('$2b$', '$2y$') } });
const ALICE = basic('alice', 'sécret:1');
const withConfig = (config) => daemon({ ...steadyHost(), 'web.config.file': saved(stringify(config)) });
const statusOf = async (exporter, options, path = '/metrics') => (await exporter.get(path, options)).status;

describe('credentials', () => {
  test('a token guards every route but the probes, which disclose nothing', async () => {
    const file = saved(savedForms('s3cret\n').utf16le);
    const exporter = await daemon({ ...steadyHost(), 'auth-token-file': file });
    for (const path of GUARDED)
      expect(await statusOf(exporter, { headers: { authorization: 'Bearer s3cre' } }, path), path).toBe(401);
    expect(await statusOf(exporter, { headers: UPGRADE }, '/ws')).toBe(401);
    for (const path of ['/health', '/ready'])
      expect(await exporter.get(path)).toMatchObject({ status: 200, text: 'OK' });
    expect(await statusOf(exporter, { headers: { authorization: 'Bearer s3cret' } })).toBe(200);

    replace(file, '');
    await expect
      .poll(async () => (await statusOf(exporter), exporter.logged(/previous settings stay/)))
      .toHaveLength(1);
    expect(await statusOf(exporter, { headers: { authorization: 'Bearer ' } })).toBe(401);
    replace(file, 'next');
    await expect.poll(() => statusOf(exporter, { headers: { authorization: 'Bearer next' } })).toBe(200);
  });

  test('basic auth takes the right password of a known user only', async () => {
    const exporter = await withConfig({ ...users(), http_server_config: { headers: { 'X-Frame-Options': 'deny' } } });
    expect((await exporter.get('/metrics')).headers).toMatchObject({
      'www-authenticate': expect.stringContaining('Basic'),
      'x-frame-options': 'deny',
    });
    for (const [headers, status] of [
      [basic('alice', 'wrong'), 401],
      [basic('mallory', 'sécret:1'), 401],
      [ALICE, 200],
    ])
      expect(await statusOf(exporter, { headers })).toBe(status);
  });

  test('a flood of wrong passwords is turned away while the sampler and a known client go on', async () => {
    const exporter = await withConfig(users(11));
    await statusOf(exporter, { headers: ALICE });
    const flood = Promise.all(
      Array.from({ length: 100 }, (_, index) => statusOf(exporter, { headers: basic('alice', `guess ${index}`) })),
    );
    expect(await statusOf(exporter, { headers: ALICE })).toBe(200);
    const statuses = await flood;
    expect(new Set(statuses)).toEqual(new Set([401, 429]));
    expect(statuses.filter((status) => status === 429).length).toBeGreaterThan(50);
    expect(await statusOf(exporter, {}, '/ready')).toBe(200);
  });

  test.each([
    ['auth-token-file', ' \n', /is empty/],
    ['web.config.file', '', /configures nothing/],
    ['web.config.file', 'basic_auth_users:', /basic_auth_users/],
    ['web.config.file', 'basic_auth_users: {}', /lists nobody/],
    ['web.config.file', 'basic_auth_users: {alice: hunter2}', /^(?!.*hunter2).*bcrypt/],
    ['web.config.file', 'rate_limit: {interval: 1s}', /"rate_limit" is not supported/],
    ['web.config.file', 'tls_server_config: {certfile: x}', /"certfile" is not supported/],
    ['web.config.file', 'tls_server_config: {cert: x, key: y}', /must be PEM/],
    ['web.config.file', 'http_server_config: {http2: true}', /HTTP\/2 is not supported/],
  ])('--%s with %j stops the start', async (flag, text, message) => {
    expect(await powerexp(flags({ addr: '127.0.0.1:0', [flag]: saved(text) }))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

describe('TLS', () => {
  testWith('openssl')('an empty or null key is one that is not set', async () => {
    const { ca, issue } = await certificates();
    const { cert, key } = await issue('server');
    const unset = { client_auth_type: '', client_ca_file: '', client_ca: null };
    const exporter = await withConfig({ tls_server_config: { cert_file: cert, key_file: key, ...unset } });
    expect(await statusOf(exporter, { ca: readText(ca) })).toBe(200);
  });

  testWith('openssl', 'prometheus')('a real Prometheus scrapes with a client certificate and a password', async () => {
    const { ca, issue } = await certificates();
    const [server, client, other, stranger] = [
      await issue('server'),
      await issue('prometheus'),
      await issue('other'),
      await (await certificates()).issue('prometheus'),
    ];
    const exporter = await withConfig({
      ...users(),
      tls_server_config: {
        cert_file: server.cert,
        key_file: server.key,
        client_ca_file: ca,
        client_auth_type: 'RequireAndVerifyClientCert',
        client_allowed_sans: ['prometheus'],
      },
    });
    const trusted = { ca: readText(ca), headers: ALICE };
    for (const pem of [{}, other.pem, stranger.pem]) expect(await statusOf(exporter, { ...trusted, ...pem })).toBe(403);
    expect(await statusOf(exporter, trusted, '/health')).toBe(200);
    const query = await prometheus(exporter.url, {
      tls_config: { ca_file: ca, cert_file: client.cert, key_file: client.key },
      basic_auth: { username: 'alice', password: 'sécret:1' },
    });
    await expect.poll(() => query('powerexp_host_power_watts')).toEqual([40]);
  });

  testWith('openssl')(
    'a renewed certificate is used without a restart, and paths are relative to the file',
    async () => {
      const { ca, issue, directory } = await certificates();
      const [first, renewed] = [await issue('first'), await issue('renewed')];
      replace(
        `${directory}/web.yml`,
        stringify({ tls_server_config: { cert_file: 'first.pem', key_file: 'first.key', min_version: 'TLS13' } }),
      );
      const exporter = await daemon({ ...steadyHost(), 'web.config.file': `${directory}/web.yml` });
      const subject = async () => (await exporter.get('/metrics', { ca: readText(ca) })).certificate.subject.CN;
      await expect(exporter.get('/metrics', { ca: readText(ca), maxVersion: 'TLSv1.2' })).rejects.toThrow();
      copyFileSync(renewed.cert, first.cert);
      await expect.poll(async () => (await subject(), exporter.logged(/key does not belong/))).toHaveLength(1);
      expect(await subject()).toBe('first');
      copyFileSync(renewed.key, first.key);
      await expect.poll(subject).toBe('renewed');
    },
  );
});

describe('limits', () => {
  const open = (exporter) =>
    connect(Number(new URL(exporter.url).port), '127.0.0.1')
      .on('error', () => undefined)
      .resume();

  test('large headers and slow clients are cut off', async () => {
    const exporter = await daemon({ ...steadyHost(), 'web.read-timeout': '1s' });
    expect(await statusOf(exporter, { headers: { padding: 'x'.repeat(20_000) } })).toBe(431);
    const [slow, silent] = [open(exporter), open(exporter)];
    slow.write('GET /metrics HTTP/1.1\r\n');
    await once(silent, 'connect');
    await expect.poll(() => [slow.destroyed, silent.destroyed]).toEqual([true, true]);
    expect(await statusOf(exporter, {})).toBe(200);
  });

  test('idle connections make room for a probe, the longest idle first', async () => {
    const exporter = await daemon({ ...steadyHost(), 'web.max-connections': 3 });
    const idle = [];
    for (let count = 0; count < 3; count++) {
      idle.push(open(exporter));
      idle.at(-1).write('GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n');
      await once(idle.at(-1), 'data');
    }
    expect((await exporter.get('/health')).status).toBe(200);
    await expect.poll(() => idle.map(({ destroyed }) => destroyed)).toEqual([true, false, false]);
    expect(exporter.logged(/idle ones are closed/)).toHaveLength(1);
  });

  test('a web site cannot read the data, by its origin or by its own name for loopback', async () => {
    const exporter = await daemon({
      ...steadyHost(),
      'web.cors-origin': 'https://dash.example.org',
      'web.allowed-host': 'power.example.org',
    });
    for (const headers of [
      { origin: 'https://evil.example' },
      { origin: 'null' },
      { host: 'evil.example' },
      { host: '127.0.0.1.evil.example' },
    ]) {
      expect(await statusOf(exporter, { headers }, '/data')).toBe(403);
      expect(await statusOf(exporter, { headers: { ...headers, ...UPGRADE } }, '/ws')).toBe(403);
    }
    for (const headers of [{ host: 'localhost:1' }, { host: 'power.example.org' }, { origin: exporter.url }])
      expect(await statusOf(exporter, { headers }, '/data')).toBe(200);
    expect(
      (await exporter.get('/data', { headers: { origin: 'https://dash.example.org' } })).headers[
        'access-control-allow-origin'
      ],
    ).toBe('https://dash.example.org');
  });
});
