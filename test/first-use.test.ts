import { chmodSync, existsSync, mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { BatteryOutlook } from '../src/monitor/battery-outlook.js';
import { readText, saved, scratch, tree } from './support/files.js';
import { liveRapl, steadyHost } from './support/hardware.js';
import { testWith } from './support/needs.js';
import { daemon, flags, POWEREXP, powerexp, publicCopy } from './support/powerexp.js';
import { exec, succeed } from './support/processes.js';
import { sandbox } from './support/sandbox.js';
import { terminal } from './support/terminal.js';

const HOST = () => flags({ ...steadyHost(), interval: '100ms' });

testWith('root', 'namespaces')(
  'a user who may not read the counters gets the figures of the service, and is told so',
  async () => {
    const sysfs = await liveRapl();
    chmodSync(`${sysfs}/class/powercap/intel-rapl:0/energy_uj`, 0o400);
    const service = await daemon({ 'path.sysfs': sysfs });
    await service.ready();
    const box = await sandbox();
    await box.succeed(
      'sh',
      '-c',
      `mkdir -p /etc/powerexp; echo 'addr: ${new URL(service.url).host}' >/etc/powerexp/config.yaml`,
    );
    const command = [...box.as('daemon'), ...publicCopy()];
    const asUser = (...words) => powerexp([...words, '--path.sysfs', sysfs], { command, cwd: '/' });
    for (const words of [['read'], ['watch', '--count', '1'], ['measure', 'sleep', '1']]) {
      const { stdout, stderr, status } = await asUser(...words);
      expect([status, stdout + stderr]).toEqual([0, expect.stringMatching(/(4\d|5\d)\.\d+ W/)]);
      expect(stderr).toContain(`using the service at ${service.url}`);
      expect(stderr).not.toContain('service install');
    }
    const { stderr } = await asUser('read', '--app', 'node');
    expect([stderr.includes('service install'), stderr]).toEqual([
      false,
      expect.stringMatching(/does not follow "node".*usermod/),
    ]);
  },
);

test('installing again keeps the settings that are not named, and says what changed', async () => {
  const root = scratch();
  const service = async (...words) =>
    (await powerexp(['service', ...words, '--manager', 'systemd', '--root', root])).stdout;
  const keys = () => Object.keys(parse(readText(root, 'etc/powerexp/config.yaml')));
  await service('install', '--store', '--workloads', '--country', 'FR');
  expect(await service('install', '--plug', 'desk', '--country', 'DE', '--unset', 'workloads')).toMatch(
    /Removed +workloads: true\nChanged +country: FR to DE\nAdded +plug: desk\nKept +store\n/,
  );
  expect(keys()).toEqual(['store', 'country', 'plug']);
  expect(await service('install', '--reset', '--workloads')).toMatch(/Removed +store/);
  expect(keys()).toEqual(['workloads']);
  expect(await service('restart', '--dry-run')).toMatch(/systemctl restart powerexp/);
});

test('- is standard output wherever a file is written, and holds nothing else', async () => {
  const cwd = scratch();
  const run = (...words) => powerexp([...words, ...HOST()], { cwd });
  const measured = await run('measure', '--json', '-', 'echo', 'hello');
  expect([JSON.parse(measured.stdout).format_version, measured.stderr]).toEqual([1, expect.stringMatching(/^hello/)]);
  expect((await run('watch', '--csv', '-', '--count', '4')).stdout).toMatch(
    /^Timestamp,[^\n]*\n(\d+,40.00,[^\n]*\n)+$/,
  );
  const model = await run('calibrate', '--wall', '--wall.reading', '20=50', '--wall.reading', '90=140', '-o', '-');
  expect(JSON.parse(model.stdout)).toHaveProperty('wall');
  for (const words of [
    ['--store', '-'],
    ['doctor', '--capture', '-'],
    ['measure', '--json', '-', '--html', '-', 'true'],
  ])
    expect((await run(...words)).status).toBe(2);
  expect(existsSync(`${cwd}/-`)).toBe(false);
});

test('a flag that is given twice is refused if it names a place, and else the user is told which counts', async () => {
  expect(await powerexp(['read', '--plug', 'a', '--plug', 'b'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('given twice, as a and as b'),
  });
  expect(await powerexp(['read', '--interval', '1h', ...HOST()])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('the second is used'),
  });
});

test("options that PowerShell has left without their -- do not pass for powerexp's own", async () => {
  for (const option of ['-j8', '--version'])
    expect(await powerexp(['measure', 'make', option])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('PowerShell'),
    });
});

testWith('git', 'sqlite')('compare finds stored runs by their commits', async () => {
  const [cwd, store] = [scratch(), `${scratch()}/history.db`];
  const git = (...words) => succeed(['git', '-c', 'user.name=t', '-c', 'user.email=t@example.org', ...words], { cwd });
  await git('init');
  const runs = [];
  for (const seconds of ['0.1', '0.5']) {
    await git('commit', '--allow-empty', '-m', seconds);
    runs.push(`run:${(await git('rev-parse', '--short', 'HEAD')).trim()}`);
    await powerexp(['measure', ...HOST(), '--store', store, 'sleep', seconds], { cwd });
  }
  const { stdout } = await powerexp(['compare', ...runs, '--store', store, '--threshold', '2%', '--format', 'json']);
  expect(JSON.parse(stdout).rows[1].difference).toBeGreaterThan(0.1);
  const byNames = ['compare', 'run:HEAD~1', 'run:HEAD', '--store', store, '--threshold', '2%', '--format', 'json'];
  expect(JSON.parse((await powerexp(byNames, { cwd })).stdout).rows).toEqual(JSON.parse(stdout).rows);
  await git('commit', '--allow-empty', '-m', 'not measured');
  expect((await powerexp(byNames, { cwd })).stderr).toMatch(/holds no run of the commit \w{7} \("HEAD"\)/);
});

const SHELLS = {
  bash: (script) => [['bash', '--norc'], `source ${script}`],
  zsh: (script) => [['zsh', '-f'], `source ${script}`],
  fish: (script) => [['fish', '--no-config'], `source ${script}`],
};
for (const [shell, start] of Object.entries(SHELLS))
  testWith('tmux', shell)(`the Tab key completes commands, flags, values and files in ${shell}`, async () => {
    const cwd = tree({ 'emigrant.yaml': '' });
    mkdirSync(`${cwd}/home`);
    const [command, load] = start(saved((await powerexp(['completion', shell])).stdout));
    const bin = tree({ powerexp: '' });
    chmodSync(`${bin}/powerexp`, 0o755);
    const { tmux, screen } = await terminal(['-x', '200', '-c', cwd, ...command], {
      env: { HOME: `${cwd}/home`, PATH: `${bin}:${process.env.PATH}` },
    });
    await tmux('send-keys', `${load}; echo load''ed`, 'Enter');
    await expect.poll(screen).toMatch(/loaded/);
    for (const [typed, whole] of [
      ['service rest', 'service restart'],
      ['service install --dry', 'service install --dry-run'],
      ['report --by wee', 'report --by week'],
      ['read --readers emi', 'read --readers emi '],
      ['read --readers redf', 'read --readers redfish'],
      ['--config emi', '--config emigrant.yaml'],
    ]) {
      await tmux('send-keys', 'C-u', `powerexp ${typed}`, 'Tab', '@');
      await expect.poll(() => tmux('capture-pane', '-p')).toMatch(new RegExp(`powerexp ${whole} ?@`));
    }
  });

testWith('tmux')('the manual page is plain text on a terminal', async () => {
  const { tmux } = await terminal(['sh', '-c', '"$@"; sleep 60', 'sh', ...POWEREXP, 'man']);
  await expect
    .poll(() => tmux('capture-pane', '-p', '-S', '-'))
    .toMatch(/^NAME\n +powerexp - what[^]*--plug <URL>\n +This host[^]*EXIT STATUS/);
  expect((await exec([...POWEREXP, 'man'])).stdout).toMatch(/^\.TH/);
});

test('the time left follows the recent rate, over batteries of different sizes', () => {
  const outlook = new BatteryOutlook();
  const take = (time, watts, state = 'discharging') => {
    const batteries = [
      [0.5, 30],
      [1, 20],
    ].flatMap(([charge, wattHours]) => [
      { quantity: 'batteryCharge', labels: {}, value: charge },
      { quantity: 'batteryRemaining', labels: {}, value: 3600 * wattHours },
      { quantity: 'batteryState', labels: { state }, value: 1 },
    ]);
    outlook.take({ time, details: batteries, sensors: [{ domain: 'discharge', power_watts: watts }] });
    return outlook.describe();
  };
  take(0, 100);
  take(200, 10);
  expect(take(201, 30)).toEqual({ charge: '63%', outlook: '2 h 30 min left at 20.0 W' });
  expect(take(202, null, 'charging').outlook).toBe('charging');
});
