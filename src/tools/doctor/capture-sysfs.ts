import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import type { Settings } from '../../config/schema.js';
import { BATTERY_ATTRIBUTES, mainsFiles, systemBatteries } from '../../readers/battery/probe.js';
import { wantedChips } from '../../readers/hwmon/probe.js';
import { isAsleep } from '../../readers/pci.js';
import { listDirectory, resolveLink } from '../../system/files.js';
import { readOnce } from '../../system/slow-chip.js';
import type { SlowFiles } from '../../system/slow-files.js';

const CHIP_TEXT = /^(name|label|type|mode|\w+\d_(label|enable|oem_info))$/;
const IIO_FILES = /^(name|label|rail_name_\d+|in_power\d+_(input|raw|scale))$/;
const ZONE_FILES = /^(name|energy_uj|power_uw|max_energy_range_uj|constraint_\d+_(name|power_limit_uw))$/;
const CPU_FILES = [
  'cpu_capacity',
  'topology/physical_package_id',
  'topology/core_id',
  'cpufreq/scaling_cur_freq',
  'cpufreq/stats/time_in_state',
];

const entriesOf = (directory: string, pattern = /./): string[] =>
  listDirectory(directory)
    .filter((name) => pattern.test(name))
    .map((name) => `${directory}/${name}`);

/** The files that the readers use and no others, since serial numbers lie beside them. */
function wantedPaths(settings: Settings): string[] {
  const sysfs = settings['path.sysfs'];
  const values = wantedChips(settings)
    .filter(({ deviceDirectory }) => !deviceDirectory || !isAsleep(deviceDirectory))
    .flatMap(({ channels, limits }) => [...channels, ...limits].map(({ path }) => path));
  const chips = [...entriesOf(`${sysfs}/class/hwmon`), ...entriesOf(`${sysfs}/class/thermal`)].flatMap((link) => {
    const own = values.flatMap((path) =>
      [link, resolveLink(link)]
        .filter((base) => path.startsWith(`${base}/`))
        .map((base = '') => link + path.slice(base.length)),
    );
    return own.length === 0
      ? []
      : [
          ...own,
          ...entriesOf(link, CHIP_TEXT),
          ...entriesOf(`${link}/device`, CHIP_TEXT),
          `${link}/device/power/runtime_status`,
        ];
  });
  const supplies = `${sysfs}/class/power_supply`;
  return [
    ...chips,
    ...mainsFiles(supplies).flatMap((path) => [path, `${dirname(path)}/type`]),
    ...entriesOf(`${sysfs}/cray/pm_counters`, /(power|energy)$/),
    ...entriesOf(`${sysfs}/bus/iio/devices`).flatMap((device) => entriesOf(device, IIO_FILES)),
    ...entriesOf(`${sysfs}/class/powercap`, /:/).flatMap((zone) => entriesOf(zone, ZONE_FILES)),
    ...systemBatteries(supplies).flatMap((name) =>
      ['type', ...BATTERY_ATTRIBUTES].map((file) => `${supplies}/${name}/${file}`),
    ),
    ...entriesOf(`${sysfs}/devices/system/cpu`, /^cpu\d+$/).flatMap((cpu) => [
      ...CPU_FILES.map((file) => `${cpu}/${file}`),
      ...entriesOf(`${cpu}/cpuidle`, /^state/).flatMap((state) => [`${state}/name`, `${state}/time`]),
    ]),
    ...entriesOf(`${sysfs}/kernel/debug/energy_model`).flatMap((domain) => [
      ...entriesOf(domain, /^(cpus|flags|units)$/),
      ...entriesOf(domain, /^[pc]s:/).map((state) => `${state}/power`),
    ]),
  ];
}

/** Copies the readers' files with the links between them, from which devices get their names. False if there are none. */
export async function captureSysfs(settings: Settings, slowFiles: SlowFiles, target: string): Promise<boolean> {
  const sysfs = settings['path.sysfs'];
  const root = resolveLink(sysfs);
  if (!root) return false;
  const mirror = (directory: string): string | undefined => {
    const real = resolveLink(directory);
    if (real === root) return target;
    const parent = mirror(dirname(directory));
    if (!parent || !real?.startsWith(`${root}/`)) return undefined;
    const [copy, link] = [join(target, relative(root, real)), join(parent, basename(directory))];
    mkdirSync(copy, { recursive: true });
    if (!existsSync(link)) symlinkSync(relative(parent, copy), link);
    return copy;
  };
  const paths = [...new Set(wantedPaths(settings))];
  const copies = new Map(paths.map((path) => [path, mirror(dirname(path))]));
  let count = 0;
  for (const [path, result] of await readOnce(slowFiles, paths.filter(existsSync))) {
    const directory = copies.get(path);
    // Other firmware notes may hold a serial number; only the names of sockets' rails are needed.
    if (!directory || !('text' in result) || (path.endsWith('_oem_info') && !/socket \d/i.test(result.text))) continue;
    writeFileSync(join(directory, basename(path)), result.text);
    count++;
  }
  return count > 0;
}
