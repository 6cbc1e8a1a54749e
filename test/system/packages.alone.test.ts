import { cpSync, existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { dist, REGISTRY_ENV } from '../support/dist.js';
import { readText, ROOT, scratch } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { near } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { exec, succeed } from '../support/processes.js';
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
    env: REGISTRY_ENV,
  });
  return [`${prefix}/${how.includes('--global') ? 'bin' : 'node_modules/.bin'}/powerexp`];
}

test('the library works from the tarball, by import and by require, with types', { timeout: SLOW }, async () => {
  const cwd = scratch();
  await succeed(['npm', 'pack', '--pack-destination', cwd], { cwd: ROOT });
  await succeed(
    [
      'npm',
      'install',
      '--prefix',
      cwd,
      '--prefer-offline',
      '--omit=optional',
      `./${readdirSync(cwd)[0]}`,
      'prom-client',
    ],
    {
      cwd,
      env: REGISTRY_ENV,
    },
  );
  cpSync(`${ROOT}/test/stand-ins/library-user.mts`, `${cwd}/user.mts`);
  const types = ['--typeRoots', `${ROOT}/node_modules/@types`, '--types', 'node', '--skipLibCheck'];
  await succeed([`${ROOT}/node_modules/.bin/tsc`, '--strict', '--module', 'nodenext', ...types, 'user.mts'], { cwd });
  const { stdout, stderr } = await exec([process.execPath, 'user.mjs', JSON.stringify(steadyHost())], { cwd });
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({
    changes: [],
    names: ['createMonitor', 'measure'],
    value: 'done',
    watts: near(40, 0),
    thrown: 'mine',
    metrics: expect.stringMatching(/^powerexp_host_power_watts\S* 40$/m),
    left: 0,
  });
  const home = `${cwd}/node_modules/powerexp`;
  const links = ['README.md', ...readdirSync(`${home}/docs`, { recursive: true }).map((name) => `docs/${name}`)]
    .filter((page) => page.endsWith('.md'))
    .flatMap((page) =>
      [...readText(home, page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) =>
        join(home, dirname(page), target),
      ),
    );
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});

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
    const [, deb] = await dist(release);
    const box = await sandbox();
    await box.succeed('dpkg', '--install', deb);
    await box.succeed('systemd-analyze', 'verify', 'powerexp.service');
    const command = /^ExecStart=(.*)/m
      .exec(await box.succeed('cat', '/etc/systemd/system/multi-user.target.wants/powerexp.service'))[1]
      .split(' ');
    await expectToServe([...box.as('powerexp'), 'env', '-i', ...command]);
    expect(await box.succeed('powerexp', '__helper', 'try-native', 'smc')).toContain('shared library');
    await box.succeed('powerexp', 'measure', '--store', '--', 'true');
    expect(await box.succeed('powerexp', 'report', '--by', 'run')).toContain('true');
    await box.succeed('dpkg', '--purge', 'powerexp');
    expect(await box.succeed('find', '/etc', '/usr/bin', '/lib/systemd', '-name', '*powerexp*')).toBe('');
  },
);
