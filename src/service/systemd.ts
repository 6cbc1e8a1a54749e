import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { SETTINGS, type Settings } from '../config/schema.js';
import { SERVICE_STATE } from '../platform/linux.js';
import { locate } from '../readers/program.js';
import { runProgram } from '../system/child.js';
import { UsageError } from '../system/errors.js';
import { listDirectory, readAttribute } from '../system/files.js';
import { pathOf, storeFolderSteps } from './config-file.js';
import { systemProgram } from './executor.js';
import { attempt, run, textFile, type Manager } from './plan.js';
import { ACCOUNT, SYSUSERS, udevRules, unitFile } from './systemd-files.js';

const UNIT = 'powerexp.service';
const SYSUSERS_FILE = '/etc/sysusers.d/powerexp.conf';
const POWERCAP = '/sys/class/powercap';

function refuseHiddenPaths(settings: Settings): void {
  for (const key of SETTINGS.keys()) {
    const path = key === 'command.argv' ? settings[key]?.[0] : pathOf(key, settings);
    if (path && /^\/(home|root|tmp|var\/tmp|run\/user)(\/|$)/.test(path)) {
      throw new UsageError(
        `--${key}: the service's sandbox hides ${path}; keep inputs under /etc/powerexp and outputs under ${SERVICE_STATE}`,
      );
    }
  }
}

/** Only where a tool that needs them is installed. */
function groupsFor(settings: Settings): string[] {
  const hasAmdTool = locate('amd-smi', settings) ?? locate('rocm-smi', settings);
  const wanted = hasAmdTool
    ? ['video', 'render']
    : (locate('vcgencmd', settings) ?? locate('nvidia-smi', settings))
      ? ['video']
      : [];
  return wanted.filter((group) => new RegExp(`^${group}:`, 'm').test(readAttribute('/etc/group') ?? ''));
}

function writablePaths(settings: Settings): string[] {
  const files = [pathOf('csv', settings), pathOf('store', settings), pathOf('ring-buffer', settings)].flatMap((path) =>
    path ? [dirname(path)] : [],
  );
  return [...new Set([...files, ...(settings['vm-power-dir'] ? [resolve(settings['vm-power-dir'])] : [])])];
}

export function systemd(): Manager {
  const [systemctl, udevadm] = [systemProgram('systemctl'), systemProgram('udevadm')];
  const succeeds = (...command: [string, ...string[]]): Promise<boolean> =>
    runProgram(command).then(
      ({ status }) => status === 0,
      () => false,
    );
  return {
    needsRoot: true,
    configFile: '/etc/powerexp/config.yaml',
    home: '/usr/local/lib/powerexp',
    stateFolder: SERVICE_STATE,
    logHint: 'journalctl -u powerexp',
    hasAccount: () => succeeds(systemProgram('id'), ACCOUNT),
    files({ settings, command, allowIpmi }) {
      refuseHiddenPaths(settings);
      const unit = unitFile({
        command,
        groups: groupsFor(settings),
        writablePaths: writablePaths(settings),
        lowPort: settings.addr.port < 1024,
      });
      return [
        textFile(SYSUSERS_FILE, SYSUSERS),
        textFile('/etc/udev/rules.d/60-powerexp.rules', udevRules(allowIpmi)),
        textFile(`/etc/systemd/system/${UNIT}`, unit),
      ];
    },
    activate: ({ settings }) =>
      Promise.resolve([
        run(systemProgram('systemd-sysusers'), SYSUSERS_FILE),
        ...storeFolderSteps(settings, ACCOUNT),
        // A container has no udev, and needs none.
        attempt(udevadm, 'control', '--reload'),
        attempt(udevadm, 'trigger', '--settle', '--subsystem-match=powercap', '--subsystem-match=ipmi'),
        run(systemctl, 'daemon-reload'),
        run(systemctl, 'enable', UNIT),
        run(systemctl, 'restart', UNIT),
      ]),
    deactivate(createdAccount) {
      const opened = [...listDirectory(POWERCAP).map((zone) => `${POWERCAP}/${zone}/energy_uj`), '/dev/ipmi0'].filter(
        existsSync,
      );
      // What udev gave away stays given until the next boot. Files of any other group are left alone.
      const takeBack = attempt(
        systemProgram('find'),
        ...opened,
        '-group',
        ACCOUNT,
        '-exec',
        '/bin/chmod',
        'g=',
        '{}',
        ';',
        '-exec',
        '/bin/chgrp',
        '0',
        '{}',
        ';',
      );
      return {
        before: [attempt(systemctl, 'disable', '--now', UNIT)],
        after: [
          attempt(systemctl, 'daemon-reload'),
          attempt(udevadm, 'control', '--reload'),
          ...(opened.length > 0 ? [takeBack] : []),
          { kind: 'removeDirectory', path: SERVICE_STATE },
          ...(createdAccount
            ? [attempt(systemProgram('userdel'), ACCOUNT), attempt(systemProgram('groupdel'), ACCOUNT)]
            : []),
        ],
      };
    },
    start: [run(systemctl, 'start', UNIT)],
    stop: [run(systemctl, 'stop', UNIT)],
    isRunning: () => succeeds(systemctl, 'is-active', '--quiet', UNIT),
  };
}
