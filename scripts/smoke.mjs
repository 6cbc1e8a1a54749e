// Runs the built product on this machine's real hardware, and prints what it finds.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const bundle = fileURLToPath(new URL('../dist/powerexp.cjs', import.meta.url));

function powerexp(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [bundle, ...args], {
    encoding: 'utf8',
    timeout: 30_000,
  });
  console.log(`$ powerexp ${args.join(' ')}\n${stdout}${stderr}`);
  assert.equal(status, 0);
  return stdout;
}

powerexp('doctor');
assert.ok(JSON.parse(powerexp('read', '--format', 'json')).host.power_watts > 0);
powerexp('measure', '--', process.execPath, '-e', 'while (process.uptime() < 1);');
