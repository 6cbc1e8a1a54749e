import { quoteCommand } from '../../system/child.js';
import { UsageError } from '../../system/errors.js';
import type { DeviceNeed } from './devices.js';

export const ACCOUNT = 'powerexp';

export interface UnitNeeds {
  readonly command: readonly string[];
  readonly devices?: readonly DeviceNeed[];
  readonly groups?: readonly string[];
  readonly writablePaths?: readonly string[];
  readonly lowPort?: boolean;
}

const SANDBOX = [
  'NoNewPrivileges=yes',
  'ProtectSystem=strict',
  'ProtectHome=yes',
  'PrivateTmp=yes',
  'ProtectClock=yes',
  'ProtectControlGroups=yes',
  'ProtectHostname=yes',
  'ProtectKernelLogs=yes',
  'ProtectKernelModules=yes',
  'ProtectKernelTunables=yes',
  'RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX',
  'RestrictNamespaces=yes',
  'RestrictRealtime=yes',
  'RestrictSUIDSGID=yes',
  'LockPersonality=yes',
  'SystemCallArchitectures=native',
  'SystemCallFilter=@system-service',
  'SystemCallFilter=~@privileged',
  'SystemCallErrorNumber=EPERM',
];

/** One word of a unit file, in which `%` starts a specifier. */
function word(text: string): string {
  if (/\p{Cc}/u.test(text))
    throw new UsageError(`${quoteCommand([text])} holds a control character, which a unit file cannot; rename it`);
  const escaped = text.replaceAll('%', '%%');
  return /^[\w@%+=:,./-]+$/.test(text) ? escaped : `"${escaped.replace(/["\\]/g, '\\$&')}"`;
}

const execStart = (command: readonly string[]): string =>
  `ExecStart=${command.map((part) => word(part).replaceAll('$', '$$$$')).join(' ')}`;

function driverLines({ devices = [] }: UnitNeeds): string[] {
  const units = [...new Set(devices.flatMap(({ modules = [] }) => modules))]
    .map((name) => `modprobe@${name}.service`)
    .join(' ');
  return units ? [`Wants=${units}`, `After=${units}`] : [];
}

function accessLines({ devices = [], groups = [], writablePaths = [], lowPort }: UnitNeeds): string[] {
  const capability = lowPort ? 'CAP_NET_BIND_SERVICE' : '';
  return [
    ...(groups.length > 0 ? [`SupplementaryGroups=${groups.join(' ')}`] : []),
    ...writablePaths.map((path) => `ReadWritePaths=${word(`-${path}`)}`),
    `CapabilityBoundingSet=${capability}`,
    ...(lowPort ? [`AmbientCapabilities=${capability}`] : []),
    ...[...new Set(devices.flatMap((need) => need.devices))].map(
      (device) => `DeviceAllow=${device.startsWith('char-') ? device : word(device)} rw`,
    ),
  ];
}

export function unitFile(needs: UnitNeeds): string {
  return [
    '[Unit]',
    'Description=powerexp, the Prometheus exporter for power and energy',
    'After=network.target',
    ...driverLines(needs),
    'StartLimitIntervalSec=0',
    '',
    '[Service]',
    'Type=exec',
    execStart(needs.command),
    `User=${ACCOUNT}`,
    `Group=${ACCOUNT}`,
    'Restart=on-failure',
    'RestartSec=5',
    '# A mistake in the configuration does not mend itself.',
    'RestartPreventExitStatus=2',
    'KillMode=mixed',
    'TimeoutStopSec=15',
    'StateDirectory=powerexp',
    '',
    ...SANDBOX,
    '# Not PrivateDevices: the GPU, IPMI and Raspberry Pi tools need theirs. File permissions still apply.',
    'DevicePolicy=closed',
    ...accessLines(needs),
    '# Not ProtectProc, since --workloads reads other processes; not MemoryDenyWriteExecute, since V8 compiles code.',
    '',
    '[Install]',
    'WantedBy=multi-user.target',
    '',
  ].join('\n');
}

/** What an install changes in a package's unit. An empty value clears the package's own. */
export function dropIn(needs: UnitNeeds): string {
  return [
    '[Unit]',
    ...driverLines(needs),
    '',
    '[Service]',
    'ExecStart=',
    execStart(needs.command),
    'DeviceAllow=',
    ...accessLines(needs),
    '',
  ].join('\n');
}

export const RAPL_RULE = [
  `# Lets the ${ACCOUNT} group read the RAPL energy counters. GROUP and MODE would reach only nodes in /dev.`,
  `ACTION=="add|change", SUBSYSTEM=="powercap", TEST=="energy_uj", RUN+="/bin/chgrp ${ACCOUNT} /sys%p/energy_uj", RUN+="/bin/chmod 0440 /sys%p/energy_uj"`,
  '',
].join('\n');

export const IPMI_RULE = [
  '# This is full control of the BMC: the kernel has no read-only way in.',
  `SUBSYSTEM=="ipmi", KERNEL=="ipmi[0-9]*", GROUP="${ACCOUNT}", MODE="0660"`,
  '',
].join('\n');

export const SYSUSERS = `u ${ACCOUNT} - "powerexp exporter" - -\n`;
