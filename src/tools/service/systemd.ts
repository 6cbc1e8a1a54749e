import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { SETTINGS, type Settings } from '../../config/schema.js';
import { SERVICE_STATE } from '../../platform/linux.js';
import { runProgram, type CommandLine } from '../../system/child.js';
import { UsageError } from '../../system/errors.js';
import { listDirectory, readAttribute } from '../../system/files.js';
import { pathOf, storeFolderSteps } from './config-file.js';
import { devicesFor } from './devices.js';
import { systemProgram } from './executor.js';
import { attempt, run, textFile, type Manager, type Step } from './plan.js';
import { ACCOUNT, dropIn, IPMI_RULE, RAPL_RULE, SYSUSERS, unitFile } from './systemd-files.js';

const UNIT = 'powerexp.service';
const SYSUSERS_FILE = '/etc/sysusers.d/powerexp.conf';
const CONFIG_FOLDER = '/etc/powerexp';
const WANTED_LINK = `/etc/systemd/system/multi-user.target.wants/${UNIT}`;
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

function writablePaths(settings: Settings): string[] {
  const files = [pathOf('csv', settings), pathOf('store', settings), pathOf('ring-buffer', settings)].flatMap((path) =>
    path ? [dirname(path)] : [],
  );
  return [...new Set([...files, ...(settings['vm-power-dir'] ? [resolve(settings['vm-power-dir'])] : [])])];
}

/** What udev gave away stays given until the next boot. Files of any other group are left alone. */
function takeBack(paths: readonly string[]): Step[] {
  const present = paths.filter(existsSync);
  const actions = ['-exec', '/bin/chmod', 'g=', '{}', ';', '-exec', '/bin/chgrp', '0', '{}', ';'];
  return present.length > 0 ? [attempt(systemProgram('find'), ...present, '-group', ACCOUNT, ...actions)] : [];
}

const bmcs = (): string[] => listDirectory('/dev').flatMap((name) => (/^ipmi\d+$/.test(name) ? `/dev/${name}` : []));
const counters = (): string[] => listDirectory(POWERCAP).map((zone) => `${POWERCAP}/${zone}/energy_uj`);

/** The account's id goes to the next user that is made, who must not inherit its files. */
function releaseAccount(settings: Settings | undefined): Step[] {
  const named = settings
    ? [...SETTINGS.keys()].flatMap((key) => (key.startsWith('path.') ? [] : (pathOf(key, settings) ?? [])))
    : [];
  const places = [
    ...new Set([
      CONFIG_FOLDER,
      SERVICE_STATE,
      ...named,
      ...(settings?.store ? ['-wal', '-shm', '-lock'].map((end) => pathOf('store', settings) + end) : []),
    ]),
  ].filter(existsSync);
  const find = systemProgram('find');
  const change = (test: string, program: string): Step[] =>
    places.length > 0
      ? [attempt(find, ...places, '-xdev', test, ACCOUNT, '-execdir', program, '-h', '0', '{}', ';')]
      : [];
  return [
    attempt(find, '/dev/shm', '-maxdepth', '1', '-type', 'f', '-user', ACCOUNT, '-delete'),
    ...change('-user', '/bin/chown'),
    ...change('-group', '/bin/chgrp'),
    attempt(systemProgram('userdel'), ACCOUNT),
    attempt(systemProgram('groupdel'), ACCOUNT),
  ];
}

export const PACKAGE_UNITS = [`/lib/systemd/system/${UNIT}`, `/usr/lib/systemd/system/${UNIT}`];
export const OWN_UNIT = `/etc/systemd/system/${UNIT}`;

/** Beside a package, an install adds a drop-in and leaves the rest to the package. */
export function systemd(isPackaged: boolean): Manager {
  const [systemctl, udevadm] = [systemProgram('systemctl'), systemProgram('udevadm')];
  const outcome = (...command: CommandLine) => runProgram(command).catch(() => ({ status: 1, stdout: '' }));
  const reload = [attempt(udevadm, 'control', '--reload'), attempt(systemctl, 'daemon-reload')];
  return {
    needsRoot: true,
    configFile: `${CONFIG_FOLDER}/config.yaml`,
    keepsConfig: isPackaged,
    home: '/usr/local/lib/powerexp',
    stateFolder: SERVICE_STATE,
    logHint: 'journalctl -u powerexp',
    hasAccount: async () => (await outcome(systemProgram('id'), ACCOUNT)).status === 0,
    files({ settings, command, allowIpmi, allowedDevices }) {
      refuseHiddenPaths(settings);
      const devices = devicesFor(settings, allowIpmi, allowedDevices);
      const groups = [...new Set(devices.flatMap((need) => need.groups ?? []))].filter((group) =>
        new RegExp(`^${group}:`, 'm').test(readAttribute('/etc/group') ?? ''),
      );
      const needs = {
        command,
        devices,
        groups,
        writablePaths: writablePaths(settings),
        lowPort: settings.addr.port < 1024,
      };
      return [
        ...(allowIpmi ? [textFile('/etc/udev/rules.d/61-powerexp-ipmi.rules', IPMI_RULE)] : []),
        ...(isPackaged
          ? [textFile(`${OWN_UNIT}.d/50-install.conf`, dropIn(needs))]
          : [
              textFile(SYSUSERS_FILE, SYSUSERS),
              textFile('/etc/udev/rules.d/60-powerexp.rules', RAPL_RULE),
              textFile(OWN_UNIT, unitFile(needs)),
            ]),
      ];
    },
    async activate({ settings, allowIpmi, keepsState }) {
      const isWanted = !keepsState || (await outcome(systemctl, 'is-enabled', UNIT)).status === 0;
      return [
        ...(isPackaged ? [] : [run(systemProgram('systemd-sysusers'), SYSUSERS_FILE)]),
        ...storeFolderSteps(settings, ACCOUNT),
        ...(allowIpmi ? [] : takeBack(bmcs())),
        // A container has no udev, and needs none.
        ...reload,
        attempt(udevadm, 'trigger', '--settle', '--subsystem-match=powercap', '--subsystem-match=ipmi'),
        // Its link may lead to a unit that has just gone.
        ...(isWanted ? [{ kind: 'remove', path: WANTED_LINK } as const, run(systemctl, 'enable', UNIT)] : []),
        ...(keepsState ? [] : [run(systemctl, 'restart', UNIT)]),
      ];
    },
    deactivate: (createdAccount, settings) =>
      isPackaged
        ? {
            before: [],
            after: [
              ...reload,
              ...takeBack(bmcs()),
              {
                kind: 'run',
                command: [systemctl, 'restart', UNIT],
                mayFail: true,
                unless: [systemProgram('test'), '!', '-L', WANTED_LINK],
              },
            ],
          }
        : {
            before: [attempt(systemctl, 'disable', '--now', UNIT)],
            after: [
              ...reload,
              ...takeBack([...counters(), ...bmcs()]),
              { kind: 'removeDirectory', path: SERVICE_STATE },
              ...(createdAccount ? releaseAccount(settings) : []),
            ],
          },
    start: [run(systemctl, 'start', UNIT)],
    stop: [run(systemctl, 'stop', UNIT)],
    restart: [run(systemctl, 'restart', UNIT)],
    isRunning: async () => (await outcome(systemctl, 'is-active', '--quiet', UNIT)).status === 0,
    async failure() {
      const { stdout } = await outcome(systemctl, 'show', '--property=SubState,InvocationID', UNIT);
      if (!/^SubState=(failed|auto-restart)$/m.test(stdout)) return undefined;
      const invocation = `_SYSTEMD_INVOCATION_ID=${/^InvocationID=(\w+)/m.exec(stdout)?.[1]}`;
      const lines = await outcome(systemProgram('journalctl'), '--quiet', '--output=cat', '--lines=1', invocation);
      return lines.stdout.trim().replace(/^powerexp: /, '') || 'it has failed';
    },
  };
}
