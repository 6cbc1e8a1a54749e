import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'libsql';
import {
  childrenOf,
  inRepository,
  memoryMB,
  powerexp as daemon,
  POWEREXP,
  report,
  scratch,
  sleep,
  start,
} from './support.mjs';

const DAY = 86_400;
const powerexp = (...args) =>
  execFileSync(process.execPath, [inRepository('dist/powerexp.cjs'), ...args], { stdio: 'pipe', maxBuffer: 2 ** 30 });

/** The rows that a year leaves when every workload is busy in every minute, at the moment before each roll-up. */
function fill(path, workloads) {
  powerexp('measure', '--readers', 'estimate', '--store', path, '--', process.execPath, '-e', '');
  const database = new Database(path);
  const now = Math.floor(Date.now() / 3.6e6) * 3600;
  const hours = Math.floor(now / DAY) * DAY - 15 * DAY;
  const minutes = now - 4 * 3600;
  const range = (from, to, step) =>
    `(WITH RECURSIVE r(n) AS (SELECT ${from} UNION ALL SELECT n + ${step} FROM r WHERE n + ${step} < ${to}) SELECT n FROM r)`;
  database.exec('BEGIN');
  for (const [scope, count] of [
    ['host', 1],
    ['component', 5],
    ['workload', workloads],
  ]) {
    database.exec(
      `INSERT INTO series SELECT NULL, '${scope}', 'a-name-of-usual-length-' || n, 'EUR' FROM ${range(0, count, 1)}`,
    );
    const first = hours - 350 * DAY;
    const tiers = [
      [0, minutes, now, 60],
      [1, scope === 'host' ? first : hours, minutes, 3600],
      ...(scope === 'host' ? [] : [[2, first, hours, DAY]]),
    ];
    for (const [tier, from, to, step] of tiers)
      database.exec(`INSERT INTO ${scope}_usage SELECT ${tier}, n, id, ${step}, ${step} - 0.01, ${step} * (1.1 + id % 7), 0, ${step} * 1.3e-7, ${step} * 1.7e-4, 0
        FROM ${range(from, to, step)} CROSS JOIN series WHERE kind = '${scope}'`);
  }
  database.exec('COMMIT; PRAGMA wal_checkpoint(TRUNCATE)');
  database.close();
}

/** A cluster's pods have new names each day. Each is busy for one hour. */
function addPassingNames(path, namesADay) {
  const database = new Database(path);
  const today = Math.floor(Date.now() / 1000 / DAY) * DAY;
  database.exec(`BEGIN;
    INSERT INTO series SELECT NULL, 'pod', 'a-namespace/a-job-of-usual-length-' || n, 'EUR'
      FROM (WITH RECURSIVE r(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n + 1 < ${365 * namesADay}) SELECT n FROM r);
    INSERT INTO workload_usage SELECT iif(age > 15, 2, 1), ${today} - age * ${DAY}, id, iif(age > 15, ${DAY}, 3600), 3600, 9000 + id % 977, 0, 5e-4, 0.6, 0
      FROM (SELECT id, 365 - (row_number() OVER (ORDER BY id) - 1) / ${namesADay} AS age FROM series WHERE kind = 'pod');
    COMMIT; PRAGMA wal_checkpoint(TRUNCATE)`);
  database.close();
}

/** The most memory that any one of the processes holds while the work runs. */
async function peakOf(pids, work) {
  let [peak, isDone] = [0, false];
  const done = work.finally(() => (isDone = true));
  for (; !isDone; await sleep(0.01)) peak = Math.max(peak, ...pids().map((pid) => memoryMB(pid, 'VmHWM') || 0));
  await done;
  return peak;
}

async function growth(namesADay) {
  const path = join(scratch(), 'history.db');
  fill(path, 1);
  addPassingNames(path, namesADay);
  report(`A year of ${namesADay} new names a day, MB`, '', statSync(path).size / 1e6);
  const secondsSince = (from) => `${((performance.now() - from) / 1000).toFixed(1)} s`;
  for (const format of ['table', 'json']) {
    const from = performance.now();
    const child = start([
      ...POWEREXP,
      'report',
      '--store',
      path,
      '--since',
      'all',
      '--by',
      'workload',
      '--format',
      format,
    ]);
    const peak = await peakOf(() => [child.pid], child.closed);
    if (child.exitCode !== 0) throw new Error('the report failed');
    report(`  report --by workload as ${format}, MB`, secondsSince(from), peak, { most: 150 });
  }
  const server = await daemon('--readers', 'estimate', '--store', path);
  const from = performance.now();
  const view = fetch(`http://${server.address}/report?view=year`).then((response) => response.json());
  const peak = peakOf(() => [server.pid, ...childrenOf(server.pid)], view);
  let [slowest, isDone] = [0, false];
  void view.then(() => (isDone = true));
  for (; !isDone; await sleep(0.02)) {
    const asked = performance.now();
    await server.scrape();
    slowest = Math.max(slowest, performance.now() - asked);
  }
  report("  the page's year view, MB", secondsSince(from), await peak, { most: 150 });
  report('  the slowest scrape meanwhile, ms', '', slowest, { most: 250 });
}

export async function run() {
  for (const namesADay of [300, 3000]) await growth(namesADay);
  for (const workloads of [200, 2000]) {
    const folder = mkdtempSync(join(tmpdir(), 'powerexp-bench-'));
    const path = join(folder, 'history.db');
    fill(path, workloads);
    const limit = (most) => (workloads === 200 ? { most } : {});
    report(`A year of ${workloads} workloads, MB`, '', statSync(path).size / 1e6, limit(100));
    for (const by of ['hour', 'day', 'month', 'component', 'workload']) {
      const start = performance.now();
      powerexp('report', '--store', path, '--since', 'all', '--by', by);
      report(`  report --by ${by}, seconds with its start`, '', (performance.now() - start) / 1000, limit(1));
    }
    rmSync(folder, { recursive: true });
  }
}
