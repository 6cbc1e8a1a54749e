import { appendFileSync, chmodSync, cpSync, readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { allArgumentLists } from '../../src/readers/powermetrics/command.js';
import { readText, scratch, tree } from '../support/files.js';
import { keepCounting, zone } from '../support/hardware.js';
import { freePort } from '../support/http.js';
import { testWith } from '../support/needs.js';
import { daemon, flags, POWEREXP, powerexp, publicCopy } from '../support/powerexp.js';
import { exec, succeed } from '../support/processes.js';
import { sandbox } from '../support/sandbox.js';
import { standIn } from '../support/stand-ins.js';

const service = (action, settings, options = {}) => powerexp(['service', action, ...flags(settings)], options);
const filesIn = (root) => readdirSync(root, { recursive: true }).sort();

test('--dry-run prints every file and command, and changes nothing', async () => {
  const root = scratch();
  const { status, stdout } = await service('install', {
    manager: 'systemd',
    'dry-run': true,
    'show-files': true,
    root,
    addr: ':9200',
  });
  expect([status, filesIn(root)]).toEqual([0, []]);
  expect(stdout).toMatch(/addr: :9200[^]*SUBSYSTEM=="powercap"[^]*ExecStart=\/[^]*systemctl enable powerexp.service/);
});

for (const mode of [{ manager: 'systemd' }, { manager: 'launchd' }, { manager: 'launchd', system: true }])
  testWith('visudo')(
    `install can be repeated, and uninstall removes all that it added: ${flags(mode).join(' ')}`,
    async () => {
      const root = tree({ 'etc/hosts': '' });
      expect(await service('install', { ...mode, root, interval: '2s' })).toMatchObject({ status: 0 });
      const installed = filesIn(root);
      expect(await service('install', { ...mode, root })).toMatchObject({ status: 0 });
      expect(filesIn(root)).toEqual(installed);
      const [config, program] = ['config.yaml', 'powerexp.cjs'].map(
        (name) => `${root}/${installed.find((path) => path.endsWith(name))}`,
      );
      expect(readText(config)).toContain('interval: 2s');
      expect(
        await succeed([process.execPath, program, 'read', '--config', config, '--readers', 'estimate'], {
          env: { PATH: '' },
        }),
      ).toContain('estimated');
      expect(await service('uninstall', { ...mode, root })).toMatchObject({ status: 0 });
      expect(filesIn(root)).toEqual(['etc', 'etc/hosts']);
    },
  );

test('a configuration that was edited by hand is never lost', async () => {
  const settings = { manager: 'systemd', root: scratch() };
  const folder = `${settings.root}/etc/powerexp`;
  await service('install', settings);
  appendFileSync(`${folder}/config.yaml`, 'workloads: true\n');
  await service('install', { ...settings, interval: '1s' });
  expect(readText(folder, filesIn(folder)[1])).toContain('workloads: true');
  appendFileSync(`${folder}/config.yaml`, 'pue: 1.2\n');
  expect((await service('uninstall', settings)).stdout).toContain('edited by hand');
  expect(readText(folder, 'config.yaml')).toContain('pue: 1.2');
});

test('settings that cannot work in a service are refused before anything is written', async () => {
  const replaceable = standIn('powermetrics').path;
  chmodSync(replaceable, 0o777);
  for (const [settings, message] of [
    [{ manager: 'systemd', csv: '/home/ada/power.csv' }, 'sandbox hides'],
    [{ manager: 'systemd', pid: 1 }, 'gone after a reboot'],
    [{ manager: 'launchd', 'path.powermetrics': replaceable }, 'would run as root'],
  ]) {
    const root = scratch();
    expect(await service('install', { ...settings, root })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    });
    expect(filesIn(root)).toEqual([]);
  }
});

testWith('namespaces', 'systemd-sysusers')(
  'a live install runs as its own user, reads RAPL through its group, and is undone',
  async () => {
    const box = await sandbox();
    const systemctl = standIn('systemctl');
    await box.succeed('sh', '-c', 'mkdir -p /run/systemd/system; ln -sf "$0" /usr/bin/systemctl', systemctl.path);
    const sysfs = tree(zone('intel-rapl:0', 'package-0'), `${box.root}/var/sysfs`);
    const counter = `${sysfs}/class/powercap/intel-rapl:0/energy_uj`;
    chmodSync(counter, 0o400);
    keepCounting(counter);
    const run = (action, settings = {}) => box.exec(...POWEREXP, 'service', action, ...flags(settings));
    const addr = `127.0.0.1:${await freePort()}`;
    try {
      expect(
        await run('install', { addr, readers: 'rapl', interval: '100ms', 'path.sysfs': '/var/sysfs' }),
      ).toMatchObject({ status: 0, stdout: expect.stringContaining(`running at http://${addr}/`) });
      expect((await run('status')).stdout).toMatch(/running[^]*Reading: +none/);
      // What udev does when the zone appears.
      for (const [, command] of readText(box.root, 'etc/udev/rules.d/60-powerexp.rules').matchAll(/RUN\+="(.*?)"/g))
        await box.succeed(...command.replace('/sys%p', '/var/sysfs/class/powercap/intel-rapl:0').split(' '));
      await expect.poll(async () => (await run('status')).stdout).toMatch(/Reading: +fresh/);
      expect(await run('open')).toMatchObject({ status: 0, stdout: expect.stringContaining(addr) });
      await run('stop');
      expect(await run('status')).toMatchObject({ status: 1, stdout: expect.stringContaining('stopped') });
      expect(await run('start')).toMatchObject({ status: 0 });
    } finally {
      expect(await run('uninstall')).toMatchObject({ status: 0 });
    }
    expect(readText(box.root, 'etc/passwd')).toBe(readText('/etc/passwd'));
  },
);

testWith('namespaces', 'sudo')('real sudo runs our powermetrics commands and refuses any other', async () => {
  const box = await sandbox();
  const child = standIn('powermetrics', { needsRoot: true });
  const [root, home] = [scratch(), scratch()];
  await box.succeed('useradd', '--system', '--user-group', '_powerexp');
  await service('install', { manager: 'launchd', system: true, root, 'path.powermetrics': child.path });
  cpSync(`${root}/etc/sudoers.d/powerexp-_powerexp`, `${box.root}/etc/sudoers.d/powerexp`);
  const user = box.as('_powerexp');

  const exporter = await daemon(
    { readers: 'powermetrics', 'path.powermetrics': child.path },
    { command: [...user, ...publicCopy()] },
  );
  await expect.poll(() => exporter.value('host_power_watts')).toBeCloseTo(6);
  expect(child.alive()).toMatchObject([{ uid: 0 }]);
  await exporter.stop('SIGKILL');
  await expect.poll(() => child.alive()).toEqual([]);

  const calls = child.calls().length;
  for (const args of [[...allArgumentLists()[0], '-o', `${home}/owned`], []])
    expect(await exec([...user, 'sudo', '-n', child.path, ...args])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('password is required'),
    });
  expect(child.calls()).toHaveLength(calls);
});

testWith('namespaces', 'sudo')(
  "a LaunchAgent's sudoers rule is put in place through sudo, once visudo accepts it",
  async () => {
    const box = await sandbox();
    await box.succeed('useradd', '--create-home', '--home-dir', '/var/ada', '--user-group', 'ada');
    writeFileSync(`${box.root}/etc/sudoers.d/admin`, 'ada ALL=(ALL) NOPASSWD: ALL\n', { mode: 0o440 });
    const run = (action) =>
      exec([...box.as('ada'), ...publicCopy(), 'service', action, '--manager', 'launchd'], {
        env: { HOME: '/var/ada' },
      });
    // Only a Mac has launchctl, which is the last step.
    expect((await run('install')).stderr).toContain('/bin/launchctl bootstrap');
    expect(await box.succeed('stat', '-c', '%U %a', '/etc/sudoers.d/powerexp-ada')).toBe('root 440\n');
    await run('uninstall');
    expect(filesIn(`${box.root}/etc/sudoers.d`).filter((name) => name.includes('powerexp'))).toEqual([]);
  },
);
