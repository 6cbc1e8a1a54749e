import { cpSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT, scratch } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { succeed } from '../support/processes.js';
import { sandbox } from '../support/sandbox.js';

const SLOW = 400_000;

async function expectToServe(command, options = {}) {
  const exporter = await daemon(steadyHost(), { command, cwd: scratch(), ...options });
  await expect.poll(() => exporter.value('host_power_watts')).toBe(40);
  expect((await exporter.get('/app.js')).status).toBe(200);
}

async function installFrom(source, ...how) {
  const prefix = scratch();
  await succeed(['npm', 'install', ...how, '--prefix', prefix, '--prefer-offline', '--no-audit', '--no-fund', source], {
    cwd: prefix,
    env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS },
  });
  return [`${prefix}/${how.includes('--global') ? 'bin' : 'node_modules/.bin'}/powerexp`];
}

test('the tarball installs outside the checkout and runs', { timeout: SLOW }, async () => {
  const directory = scratch();
  await succeed(['npm', 'pack', '--pack-destination', directory], { cwd: ROOT });
  await expectToServe(await installFrom(`${directory}/${readdirSync(directory)[0]}`, '--global'));
});

testWith('git')('a git URL installs, globally and into a project, and runs', { timeout: SLOW }, async () => {
  const repository = scratch();
  for (const path of ['package.json', 'package-lock.json', 'tsconfig.json', '.gitignore', 'src', 'scripts'])
    cpSync(`${ROOT}/${path}`, `${repository}/${path}`, { recursive: true });
  for (const args of [
    ['init'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-m', 'test'],
  ])
    await succeed(['git', ...args], { cwd: repository });
  await expectToServe(await installFrom(`git+file://${repository}`, '--global'));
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
