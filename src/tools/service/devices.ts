import type { Settings } from '../../config/schema.js';
import { locate } from '../../readers/program.js';

/** systemd looks a class of devices up when the unit starts, so the module that brings it must be loaded before. */
export interface DeviceNeed {
  readonly devices: readonly string[];
  readonly modules?: readonly string[];
  readonly groups?: readonly string[];
}

const AMD = { devices: ['char-drm', 'char-kfd'], modules: ['amdgpu'], groups: ['video', 'render'] };
const BY_READER = {
  'nvidia-smi': { tool: 'nvidia-smi', devices: ['char-nvidia*', '/dev/dxg'], modules: ['nvidia'], groups: ['video'] },
  'amd-smi': { tool: 'amd-smi', ...AMD },
  'rocm-smi': { tool: 'rocm-smi', ...AMD },
  pmic: { tool: 'vcgencmd', devices: ['/dev/vcio', '/dev/vchiq'], groups: ['video'] },
} as const;
const IPMI = { devices: ['char-ipmidev'], modules: ['ipmi_devintf'] };
/** By class, since a meter's number changes when it is plugged in again. */
const SERIAL = [
  [/^\/dev\/(ttyUSB|serial\/)/, { devices: ['char-ttyUSB'], modules: ['usbserial'], groups: ['dialout'] }],
  [/^\/dev\/(ttyACM|serial\/)/, { devices: ['char-ttyACM'], modules: ['cdc_acm'], groups: ['dialout'] }],
] as const;

/** A package cannot know which tools will be there. It loads no driver, and has none of their groups. */
export const PACKAGE_DEVICES: DeviceNeed[] = Object.values(BY_READER).map(({ devices }) => ({ devices }));

function needsOfPath(path: string): DeviceNeed[] {
  const serial = SERIAL.filter(([pattern]) => pattern.test(path)).map(([, need]) => need);
  return serial.length > 0
    ? serial
    : [{ devices: [path], groups: /^\/dev\/(tty|serial)/.test(path) ? ['dialout'] : [] }];
}

/** The devices of the tools that are installed and will run, of the meter's command, and those that were allowed. */
export function devicesFor(settings: Settings, allowIpmi: boolean, allowed: readonly string[]): DeviceNeed[] {
  const runs = (reader: string): boolean =>
    settings.readers?.includes(reader) ?? !settings['skip-readers'].includes(reader);
  const named = (settings['command.argv'] ?? []).flatMap(
    (word) => word.match(/\/dev\/(tty\w+|serial\d|serial\/[\w./:-]+)/g) ?? [],
  );
  return [
    ...Object.entries(BY_READER).flatMap(([reader, need]) =>
      (runs(reader) || (reader === 'nvidia-smi' && runs('nvml'))) && locate(need.tool, settings) ? need : [],
    ),
    ...(allowIpmi ? [IPMI] : []),
    ...[...named, ...allowed].flatMap(needsOfPath),
  ];
}
