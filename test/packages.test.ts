import { cpSync, readdirSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { parsePlist } from '../src/readers/plist.js';
import { readText, ROOT, saved, scratch } from './support/files.js';
import { steadyHost } from './support/hardware.js';
import { freePort } from './support/http.js';
import { testWith } from './support/needs.js';
import { daemon } from './support/powerexp.js';
import { exec, succeed } from './support/processes.js';
import { sandbox } from './support/sandbox.js';

const SLOW = 400_000;

async function expectToServe(command, options = {}) {
  const exporter = await daemon(steadyHost(), { command, cwd: scratch(), ...options });
  await expect.poll(() => exporter.value('host_power_watts')).toBe(40);
  expect((await exporter.get('/app.js')).status).toBe(200);
}

async function installFrom(source) {
  const prefix = scratch();
  await succeed(['npm', 'install', '--prefix', prefix, '--prefer-offline', '--no-audit', '--no-fund', source], {
    cwd: prefix,
    env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS },
  });
  return [`${prefix}/node_modules/.bin/powerexp`];
}

test('the tarball installs outside the checkout and runs', { timeout: SLOW }, async () => {
  const directory = scratch();
  await succeed(['npm', 'pack', '--pack-destination', directory], { cwd: ROOT });
  await expectToServe(await installFrom(`${directory}/${readdirSync(directory)[0]}`));
});

testWith('git')('a git URL installs and runs', { timeout: SLOW }, async () => {
  const repository = scratch();
  for (const path of ['package.json', 'package-lock.json', 'tsconfig.json', '.gitignore', 'src', 'scripts'])
    cpSync(`${ROOT}/${path}`, `${repository}/${path}`, { recursive: true });
  for (const args of [
    ['init'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-m', 'test'],
  ])
    await succeed(['git', ...args], { cwd: repository });
  await expectToServe(await installFrom(`git+file://${repository}`));
});

testWith('namespaces', 'dpkg-deb', 'systemd-analyze')(
  'the .deb installs, and its executable serves with no Node',
  { timeout: SLOW },
  async () => {
    const release = scratch();
    const [, deb] = (await succeed([process.execPath, `${ROOT}/scripts/dist.mjs`, release])).trim().split('\n');
    const box = await sandbox();
    await box.succeed('dpkg', '--install', deb);
    await box.succeed('systemd-analyze', 'verify', 'powerexp.service');
    const command = /^ExecStart=(.*)/m
      .exec(await box.succeed('cat', '/etc/systemd/system/multi-user.target.wants/powerexp.service'))[1]
      .split(' ');
    await expectToServe([...box.as('powerexp'), 'env', '-i', ...command]);
    await box.succeed('dpkg', '--purge', 'powerexp');
    expect(await box.succeed('find', '/etc', '/usr/bin', '/lib/systemd', '-name', '*powerexp*')).toBe('');
  },
);

testWith('genisoimage')("the app's layout, its installer and its disk image", async () => {
  const out = scratch();
  const [, image] = (await succeed([process.execPath, `${ROOT}/scripts/app.mjs`, '--dmg', '--out', out]))
    .trim()
    .split('\n');
  const contents = `${out}/powerexp.app/Contents`;
  const info = parsePlist(readText(contents, 'Info.plist'));
  expect(info).toMatchObject({
    CFBundlePackageType: 'APPL',
    CFBundleShortVersionString: JSON.parse(readText(ROOT, 'package.json')).version,
  });
  expect(statSync(`${contents}/MacOS/${info.CFBundleExecutable}`).mode & 0o111).toBe(0o111);
  expect(await succeed(['isoinfo', '-R', '-f', '-i', image])).toContain(
    '/powerexp.app/Contents/Resources/powerexp.cjs',
  );
  const root = scratch();
  // Under --root nothing is started, so there is no page to open.
  const env = { POWEREXP_ADDR: `127.0.0.1:${await freePort()}` };
  expect((await exec([`${contents}/Resources/install.command`, '--root', root], { env })).stderr).toContain(
    'does not answer',
  );
  expect(readdirSync(root, { recursive: true })).toContainEqual(expect.stringMatching(/LaunchAgents\/powerexp.plist$/));
});

test("the DaemonSet's arguments are valid, its probes answer, and it mounts the host read-only", async () => {
  const [container] = parse(readText(ROOT, 'packaging/kubernetes/daemonset.yaml')).spec.template.spec.containers;
  const args = container.args.map((word) => word.replace('=/host/', '=/'));
  // The later --addr wins, so this binds to loopback.
  const exporter = await daemon({}, { command: [process.execPath, `${ROOT}/dist/powerexp.cjs`, ...args] });
  for (const probe of [container.livenessProbe, container.readinessProbe])
    await expect.poll(async () => (await exporter.get(probe.httpGet.path)).status).toBe(200);
  expect(container.volumeMounts.filter(({ readOnly }) => !readOnly)).toEqual([]);
});

test('the lock file names no registry but the public one', () => {
  const hosts = [...readText(ROOT, 'package-lock.json').matchAll(/"resolved": "(\w+:\/\/[^/]+)/g)].map(
    ([, host]) => host,
  );
  expect(hosts.filter((host) => host !== 'https://registry.npmjs.org')).toEqual([]);
});

testWith('curl')('the menu bar plugin shows the total, the parts, and what is wrong', async () => {
  const menu = (env) => succeed([`${ROOT}/packaging/xbar/powerexp.5s.sh`], { env });
  const token = saved('secret\r\n');
  const { url, ready } = await daemon({ ...steadyHost(), readers: 'hwmon,rapl', 'auth-token-file': token });
  await ready();
  expect(await menu({ VAR_URL: url, VAR_TOKEN_FILE: token })).toMatch(
    /^⚡ 40.0 W\n---\nCPU: 40.00 W\n---\nMeasured by hwmon\n[^]*rapl: down/,
  );
  expect(await menu({ VAR_URL: url })).toMatch(/^⚡ locked/);
  expect(await menu({ VAR_URL: `http://127.0.0.1:${await freePort()}` })).toMatch(/^⚡ off[^]*not answering/);
});
