import type { ReaderName, Settings } from '../config/schema.js';
import { platform } from '../platform/index.js';
import type { CreateReader, NamedReader, ReaderContext } from './reader.js';

interface Entry {
  /** Whether it is worth loading when `--readers` is not given; otherwise why not. */
  readonly applies: (settings: Settings) => true | string;
  readonly load: () => Promise<{ create: CreateReader }>;
  readonly standIn?: boolean;
}

type Applies = Entry['applies'];
const anywhere: Applies = () => true;
const linux: Applies = (settings) => platform.name === 'linux' || settings['path.sysfs'] !== '/sys' || 'Linux only';
const notMac: Applies = (settings) => platform.name !== 'darwin' || linux(settings);
const macOr =
  (key: keyof Settings): Applies =>
  (settings) =>
    platform.name === 'darwin' || settings[key] !== undefined || 'macOS only';
const given =
  (...keys: (keyof Settings)[]): Applies =>
  (settings) =>
    keys.some((key) => settings[key] !== undefined) || `not configured; see --${keys[0]}`;

/** Every reader. Of the stand-ins, the first that is present runs. */
export const READERS: Readonly<Record<ReaderName, Entry>> = {
  powermetrics: { applies: macOr('path.powermetrics'), load: () => import('./powermetrics/index.js') },
  rapl: { applies: linux, load: () => import('./rapl.js') },
  hwmon: { applies: linux, load: () => import('./hwmon/index.js') },
  'nvidia-smi': {
    applies: (settings) => settings['path.nvidia-smi'] !== undefined || notMac(settings),
    load: () => import('./nvidia-smi/index.js'),
  },
  'amd-smi': { applies: linux, load: () => import('./amd/amd-smi.js') },
  'rocm-smi': { applies: linux, load: () => import('./amd/rocm-smi.js') },
  battery: { applies: linux, load: () => import('./battery/linux.js') },
  ioreg: { applies: macOr('path.ioreg'), load: () => import('./battery/ioreg.js') },
  redfish: { applies: given('redfish.url'), load: () => import('./redfish/index.js') },
  ipmi: {
    applies: (settings) => settings['ipmi.host'] !== undefined || linux(settings),
    load: () => import('./ipmi.js'),
  },
  snmp: { applies: given('snmp.target'), load: () => import('./snmp/index.js') },
  pmic: { applies: linux, load: () => import('./pmic.js') },
  'power-file': { applies: given('power-file', 'power-file.gpu'), load: () => import('./power-file.js') },
  command: { applies: given('command.argv'), load: () => import('./command/index.js') },
  cpu: { applies: anywhere, load: () => import('./cpu.js') },
  model: {
    applies: (settings) => settings.model !== undefined || linux(settings),
    load: () => import('./model/index.js'),
    standIn: true,
  },
  'energy-model': { applies: linux, load: () => import('./energy-model/index.js'), standIn: true },
  estimate: { applies: linux, load: () => import('./estimate.js'), standIn: true },
};

/** The readers to run. Only their code is loaded. */
export async function loadReaders(context: ReaderContext): Promise<NamedReader[]> {
  const { settings } = context;
  if (settings.replay) return [(await import('./replay.js')).createReplay(settings, settings.replay)];
  const chosen = (Object.keys(READERS) as ReaderName[]).filter(
    (name) => settings.readers?.includes(name) ?? READERS[name].applies(settings) === true,
  );
  const required = settings.readers !== undefined;
  return Promise.all(
    chosen.map(async (name) => {
      const { create } = await READERS[name].load();
      return { name, probe: create(context), required, standIn: READERS[name].standIn };
    }),
  );
}
