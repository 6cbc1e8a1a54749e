import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'libsql';
import { inRepository, report } from './support.mjs';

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
      database.exec(`INSERT INTO ${scope}_usage SELECT ${tier}, n, id, ${step}, ${step} - 0.01, ${step} * (1.1 + id % 7), 0, ${step} * 1.3e-7, ${step} * 1.7e-4
        FROM ${range(from, to, step)} CROSS JOIN series WHERE kind = '${scope}'`);
  }
  database.exec('COMMIT; PRAGMA wal_checkpoint(TRUNCATE)');
  database.close();
}

export function run() {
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
