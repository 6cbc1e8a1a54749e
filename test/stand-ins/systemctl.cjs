// Starts and stops the installed unit's ExecStart as its User, without the unit's sandbox.
const { spawn } = require('node:child_process');
const { existsSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const PID_FILE = '/run/powerexp.pid';
const action = process.argv[2];
if (action === 'is-active') process.exitCode = existsSync(PID_FILE) ? 0 : 3;
if (['stop', 'restart', 'disable'].includes(action) && existsSync(PID_FILE)) {
  process.kill(Number(readFileSync(PID_FILE, 'utf8')));
  rmSync(PID_FILE);
  // Until it has gone.
  setTimeout(() => undefined, 500);
}
if (['start', 'restart'].includes(action)) {
  const unit = readFileSync('/etc/systemd/system/powerexp.service', 'utf8');
  const [user, command] = [/^User=(.*)/m, /^ExecStart=(.*)/m].map((pattern) => pattern.exec(unit)[1]);
  const child = spawn(
    '/usr/bin/setpriv',
    [`--reuid=${user}`, `--regid=${user}`, '--init-groups', ...command.split(' ')],
    { stdio: 'ignore', env: config.env ?? {} },
  );
  writeFileSync(PID_FILE, String(child.pid));
  child.unref();
}
