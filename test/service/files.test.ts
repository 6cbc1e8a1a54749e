import { expect, test } from 'vitest';
import { parsePlist } from '../../src/readers/plist.js';
import { CONFIG_HEADER } from '../../src/tools/service/config-file.js';
import { devicesFor, PACKAGE_DEVICES } from '../../src/tools/service/devices.js';
import { DAEMON_ACCOUNT, jobPlist, sudoersRule } from '../../src/tools/service/launchd-files.js';
import { DAEMON_LOG } from '../../src/tools/service/launchd.js';
import { RAPL_RULE, SYSUSERS, unitFile } from '../../src/tools/service/systemd-files.js';
import { ROOT, saved } from '../support/files.js';
import { settingsOf } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { exec } from '../support/processes.js';

// After a change to a generator, `make test ARGS='-u service/files'` writes these again.
test.for(
  Object.entries({
    'systemd/powerexp.service': unitFile({
      command: ['/usr/bin/powerexp', '--config', '/etc/powerexp/config.yaml'],
      devices: PACKAGE_DEVICES,
    }),
    'systemd/config.yaml': CONFIG_HEADER,
    'systemd/60-powerexp.rules': RAPL_RULE,
    'systemd/sysusers.conf': SYSUSERS,
    'launchd/agent.plist': jobPlist(['/usr/local/bin/powerexp'], undefined),
    'launchd/daemon.plist': jobPlist(['/usr/local/bin/powerexp'], DAEMON_LOG, DAEMON_ACCOUNT),
    'launchd/sudoers': sudoersRule(DAEMON_ACCOUNT, '/usr/bin/powermetrics'),
  }),
)("%s is the generator's output", async ([path, content]) => {
  await expect(content).toMatchFileSnapshot(`${ROOT}/${path}`);
});

testWith('systemd-analyze')('systemd accepts the unit, and rates its exposure at 2.5 or less', async () => {
  const command = [process.execPath, '/opt/a b/100%/$HOME/"x".cjs'];
  for (const needs of [
    {},
    {
      lowPort: true,
      groups: ['video'],
      devices: devicesFor(settingsOf(), true, ['/dev/serial/by-id/a']),
      writablePaths: ['/srv/power logs'],
    },
  ]) {
    const path = saved(unitFile({ command, ...needs }), 'powerexp.service');
    expect(await exec(['systemd-analyze', 'verify', path])).toMatchObject({ status: 0, stderr: '' });
    const { stdout } = await exec(['systemd-analyze', 'security', '--offline=true', path]);
    expect(Number(/exposure level.*: ([\d.]+)/.exec(stdout)[1])).toBeLessThanOrEqual(2.5);
  }
});

test('text stays text in a unit, a plist and a sudoers rule', () => {
  expect(unitFile({ command: ['/a b', '%h$X"'] })).toContain('ExecStart="/a b" "%%h$$X\\""\n');
  expect(() => unitFile({ command: ['/a\nUser=root'] })).toThrow(/control character/);
  const command = ['/a</string>&b'];
  expect(parsePlist(jobPlist(command, undefined))).toMatchObject({ ProgramArguments: command });
  expect(() => sudoersRule('a ALL=(ALL) ALL', '/usr/bin/powermetrics')).toThrow(/safely/);
  expect(() => sudoersRule('ada', '/usr/bin/*')).toThrow(/safely/);
});
