import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { pinnedNode } from '../../scripts/pinned-node.mjs';
import { releasedFolder } from '../../scripts/released.mjs';
import { Database } from '../../src/store/database.js';
import { hasBuiltInSqlite } from '../../src/store/sqlite.js';
import { browse } from '../support/browser.js';
import { readText, saved, scratch } from '../support/files.js';
import { steadyHost } from '../support/hardware.js';
import { near } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon, flags, powerexp, POWEREXP } from '../support/powerexp.js';
import { succeed } from '../support/processes.js';

const newPath = () => join(scratch(), 'history.db');
const report = async (store, ...args) =>
  JSON.parse((await powerexp(['report', '--store', store, '--format', 'json', ...args])).stdout);
const flush = async (exporter) => JSON.parse((await exporter.get(`/report?view=day&zone=${Math.random()}`)).text);
async function stop(exporter, signal = 'SIGTERM') {
  exporter.child.kill(signal);
  return exporter.done;
}

testWith('sqlite', 'sqlite3')('history adds up over a stop and a kill, and sqlite3 reads it', async () => {
  const settings = { ...steadyHost(), store: newPath(), 'price-per-kwh': 0.36 };
  const first = await daemon(settings);
  await expect.poll(() => first.value('host_energy_joules_total')).toBeGreaterThan(20);
  const seen = await first.value('host_energy_joules_total');
  expect(await powerexp(flags({ ...settings, addr: '127.0.0.1:0' }))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('another powerexp is writing'),
  });
  await stop(first);
  const before = (await report(settings.store)).total;
  expect(before.energy_joules).toBeGreaterThanOrEqual(seen);
  expect(before.cost).toBeCloseTo(before.energy_joules / 1e7, 12);

  const second = await daemon(settings);
  await expect.poll(() => second.value('host_energy_joules_total')).toBeGreaterThan(10);
  const written = (await flush(second)).periods.total.energy_joules;
  await stop(second, 'SIGKILL');
  expect(written).toBeGreaterThan(before.energy_joules + 10);
  const [check, joules] = (
    await succeed(['sqlite3', settings.store, 'PRAGMA integrity_check; SELECT sum(energy_joules) FROM components'])
  ).split('\n');
  expect([check, Number(joules)]).toEqual(['ok', near(written, 3)]);
});

testWith('sqlite')('a locked store costs one log line, and no joule once it is free', async () => {
  const store = newPath();
  const exporter = await daemon({ ...steadyHost(), store });
  const other = new Database(store, 5);
  other.exec('BEGIN IMMEDIATE');
  await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(10);
  for (let count = 0; count < 3; count++) await flush(exporter);
  expect(exporter.logged(/locked/)).toHaveLength(1);
  other.exec('ROLLBACK');
  expect((await flush(exporter)).periods.total.energy_joules).toBeGreaterThan(10);
});

testWith('sqlite', 'namespaces')('a full disk costs the history alone', async () => {
  const folder = scratch();
  const script = 'mount -t tmpfs -o size=16k none "$0" && { cat /dev/zero >"$0/filler" 2>/dev/null; exec "$@"; }';
  const command = ['unshare', '-m', 'sh', '-c', script, folder, ...POWEREXP];
  const exporter = await daemon({ ...steadyHost(), store: `${folder}/history.db` }, { command });
  await expect.poll(() => exporter.value('host_power_watts')).toBe(40);
  await flush(exporter);
  expect((await stop(exporter)).status).toBe(0);
  expect(exporter.logged(/--store/)).toMatchObject([
    { msg: expect.stringContaining('waits') },
    { msg: expect.stringContaining('is lost') },
  ]);
});

testWith('sqlite')('a file that is not ours is never altered', async () => {
  const foreign = newPath();
  new Database(foreign, 0).exec('CREATE TABLE mine (a)');
  for (const store of [foreign, saved('notes\n')]) {
    const before = readFileSync(store);
    for (const args of [flags({ addr: '127.0.0.1:0' }), ['report'], ['measure', 'true']])
      expect(await powerexp([...args, `--store=${store}`])).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('not a powerexp store'),
      });
    expect([readFileSync(store), readdirSync(dirname(store)).length]).toEqual([before, 1]);
  }
});

testWith('sqlite', 'git')('runs are kept with their name and commit, listed and compared', async () => {
  const store = newPath();
  const cwd = scratch();
  await succeed(['git', 'init'], { cwd });
  await succeed(
    ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '--allow-empty', '-m', 'test'],
    { cwd },
  );
  const run = (...command) =>
    powerexp(['measure', ...flags({ ...steadyHost(), store, name: 'bench', interval: '20ms' }), '--', ...command], {
      cwd,
    });
  await run('sleep', '0.5');
  await run('sleep', '1');
  const commit = (await succeed(['git', 'rev-parse', 'HEAD'], { cwd })).trim();
  expect((await report(store, '--by', 'RUN')).rows).toMatchObject([
    { id: 1, name: 'bench', git_commit: expect.stringContaining(commit) },
    { id: 2 },
  ]);
  const { stdout } = await powerexp(['compare', '--store', store, 'run:bench~1', '2', '--format', 'json']);
  expect(JSON.parse(stdout).rows[0].difference).toBeGreaterThan(10);
  await run('false');
  expect(await powerexp(['compare', '--store', store, '2', '3', '--fail-on-regression'])).toMatchObject({
    status: 4,
    stderr: expect.stringContaining('failed with status 1'),
  });
});

testWith('sqlite', 'chromium')('the page shows the store, and a name as text', async () => {
  const store = newPath();
  await powerexp(['measure', ...flags({ ...steadyHost(), store, name: '<b>bench</b>' }), '--', 'true']);
  const exporter = await daemon({ ...steadyHost(), store, 'price-per-kwh': 0.3 });
  await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(1);
  const { page } = await browse(exporter.url);
  await page.click('[data-view=year]');
  await expect.poll(() => page.textContent('#stored-totals')).toMatch(/Last 12 months[\d.]+ JCost/);
  await expect.poll(() => page.textContent('#totals')).toMatch(/Price now\D*0.30\/kWh/);
  expect(await page.textContent('#run-name')).toBe('<b>bench</b>');
});

testWith('chromium')('with nothing measured the page gives the cause and the fix, and is not live', async () => {
  const { page } = await browse((await daemon({ readers: 'power-file' })).url);
  await expect.poll(() => page.textContent('#coverage')).toMatch(/no power file.*Fix: give --power-file/);
  expect([await page.textContent('#connection'), await page.textContent('#totals')]).toEqual(['No reading', '']);
});

testWith('sqlite')('service install gives the store its place and its binding, in a plan of one screen', async () => {
  const root = scratch();
  const args = ['service', 'install', '--manager', 'systemd', '--root', root, '--store'];
  expect((await powerexp([...args, '--dry-run'])).stdout.split('\n').length).toBeLessThan(24);
  await powerexp(args);
  expect(readText(root, 'etc/powerexp/config.yaml')).toContain('store: /var/lib/powerexp/history.db');
  const command = [process.execPath, `${root}/usr/local/lib/powerexp/powerexp.cjs`];
  await daemon({ ...steadyHost(), store: newPath() }, { command });
});

testWith('sqlite', 'namespaces')('a store on a read-only disk leaves /metrics up, and shows as down', async () => {
  const script = 'mount -t tmpfs -o ro none "$0" && exec "$@"';
  const folder = scratch();
  const exporter = await daemon(
    { ...steadyHost(), store: `${folder}/history.db` },
    { command: ['unshare', '-m', 'sh', '-c', script, folder, ...POWEREXP] },
  );
  await expect.poll(() => exporter.value('host_power_watts')).toBe(40);
  expect([await exporter.value('store_up'), exporter.logged(/read-only/).length]).toEqual([0, 1]);
});

testWith(
  'libsql',
  'release',
  'linux',
)('a store of the last release opens whole and grows, with either SQLite', async () => {
  const store = newPath();
  const released = [process.execPath, `${releasedFolder()}/dist/powerexp.cjs`];
  let stored = 0;
  for (const command of [released, [pinnedNode(), POWEREXP[1]], POWEREXP, [pinnedNode(), POWEREXP[1]]]) {
    const exporter = await daemon({ ...steadyHost(), store, 'price-per-kwh': 0.36 }, { command });
    await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(20);
    const seen = await exporter.value('host_energy_joules_total');
    expect(readText(`/proc/${exporter.pid}/maps`).includes('libsql')).toBe(
      command[0] === process.execPath && (command === released || !hasBuiltInSqlite()),
    );
    expect((await stop(exporter)).stderr).not.toMatch(/experimental/i);
    const { total } = await report(store);
    expect([total.energy_joules >= stored + seen - 1e-6, total.cost]).toEqual([
      true,
      near(total.energy_joules / 1e7, 12),
    ]);
    stored = total.energy_joules;
  }
});

testWith('sqlite')('report prices the past anew for a flag, and refuses a name that it does not hold', async () => {
  const store = newPath();
  const exporter = await daemon({ ...steadyHost(), store });
  await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(10);
  await stop(exporter);
  const config = saved("price-per-kwh: 9\ncurrency: EUR\ntariff: [{ from: '00:00', to: '24:00', price: 0.72 }]\n");
  const centsOf = async (...args) => {
    const { total, currency } = await report(store, ...args);
    return [total.cost && Math.round((3.6e8 * total.cost) / total.energy_joules), currency];
  };
  expect([
    await centsOf('--config', config),
    await centsOf('--config', config, '--reprice'),
    await centsOf('--config', config, '--price-per-kwh', '0,36'),
  ]).toEqual([
    [null, null],
    [72, 'EUR'],
    [36, 'EUR'],
  ]);
  expect(await powerexp(['report', '--store', store, '--reprice'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('needs a tariff'),
  });
  expect(await powerexp(['report', '--store', store, '--name', 'firefox'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('nothing named "firefox"'),
  });
});
