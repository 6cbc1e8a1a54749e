import { platformAt } from '../../platform/index.js';
import { errorCode, isDenied } from '../../system/errors.js';
import { HeldFile, listDirectory, readAttribute, readInteger, resolveLink, watchListing } from '../../system/files.js';
import { uniqueNames } from '../../system/text.js';
import { fileFault, isGone } from '../file-fault.js';
import { absent, blocked, present, type CreateReader, type Probe } from '../reader.js';
import { meter, series, type Reading, type Sensor, type Series } from '../reading.js';
import { RAPL_PERIOD_SECONDS, raplSensor } from './sensor.js';

const PLATFORM_MAX_WATTS = 20_000;
const ACCESS_FIX =
  'run powerexp with sudo, or run "sudo powerexp service install" once; read, watch and measure then use the service without sudo';
const MASKED_FIX =
  "mount the host's /sys read-only at /host/sys (docker run -v /sys:/host/sys:ro) and pass --path.sysfs /host/sys";

interface Zone {
  readonly sensor: Sensor;
  readonly file: HeldFile;
  /** dtpm and SCMI zones give power in place of energy. */
  readonly givesPower: boolean;
  readonly range: number | undefined;
  readonly limits: readonly { readonly series: Series; readonly file: HeldFile }[];
}

function identify(name: string, parent: string | undefined, isAmd: boolean): Sensor | undefined {
  const [, socket, die] = /^package-(\d+)(?:-die-(\d+))?$/.exec(parent ?? name) ?? [];
  if (socket === undefined) {
    if (!/^psys(-\d+)?$/.test(name)) return { device: parent ?? name, domain: name, maxWatts: PLATFORM_MAX_WATTS };
    // Each socket's psys zone sees the same platform, so they are alternatives and not a sum.
    return { device: name, domain: 'psys', role: meter('psys', 'system', name), maxWatts: PLATFORM_MAX_WATTS };
  }
  // Older kernels repeat an AMD socket's one counter for each die.
  if (isAmd && Number(die) > 0) return undefined;
  const place = die === undefined || isAmd ? socket : `${socket}-die-${die}`;
  const domain = parent === undefined ? 'package' : name;
  return raplSensor(socket, place, domain, 0);
}

function limitsOf(directory: string, files: string[], { device, domain }: Sensor): Zone['limits'] {
  const unique = uniqueNames();
  return files.flatMap((file) => {
    const prefix = /^constraint_\d+(?=_power_limit_uw$)/.exec(file)?.[0];
    if (!prefix) return [];
    const limit = unique(readAttribute(`${directory}/${prefix}_name`) || prefix);
    return [
      {
        series: series('powerLimit', { reader: 'rapl', device, domain, limit }),
        file: new HeldFile(`${directory}/${file}`),
      },
    ];
  });
}

function findZones(root: string, entries: string[], isAmd: () => boolean): Zone[] {
  const zones = new Map<string, Zone>();
  const isCopy = (entry: string): number => Number(!entry.startsWith('intel-rapl:'));
  for (const entry of entries.toSorted((a, b) => isCopy(a) - isCopy(b))) {
    const directory = `${root}/${entry}`;
    const name = readAttribute(`${directory}/name`);
    if (!name) continue;
    const parent =
      entry.split(':').length > 2 ? readAttribute(`${root}/${entry.slice(0, entry.lastIndexOf(':'))}/name`) : undefined;
    const sensor = identify(name, parent, (parent ?? name).includes('-die-') && isAmd());
    const files = listDirectory(directory);
    const valueFile = ['energy_uj', 'power_uw'].find((file) => files.includes(file));
    const key = `${sensor?.device}\0${sensor?.domain}`;
    if (!sensor || !valueFile || zones.has(key)) continue;
    zones.set(key, {
      sensor,
      file: new HeldFile(`${directory}/${valueFile}`),
      givesPower: valueFile === 'power_uw',
      range: readInteger(`${directory}/max_energy_range_uj`) || undefined,
      limits: limitsOf(directory, files, sensor),
    });
  }
  return [...zones.values()];
}

function isZoneDenied({ file }: Zone): boolean {
  try {
    file.read(32);
    return false;
  } catch (error) {
    return isDenied(error);
  }
}

function probe(sysfs: string, procfs: string): Probe {
  const root = `${sysfs}/class/powercap`;
  const listingChanged = watchListing(root);
  const entries = listDirectory(root).filter((entry) => entry.includes(':'));
  const zones = findZones(root, entries, () =>
    /AuthenticAMD|HygonGenuine/.test(platformAt(procfs).cpuIdentity().fields.get('vendor_id') ?? ''),
  );
  if (zones.length === 0) {
    return entries.some((entry) => !resolveLink(`${root}/${entry}`))
      ? blocked('unavailable', 'powercap is masked in this container', MASKED_FIX)
      : absent('no powercap zones: a VM has none, and a physical machine needs "sudo modprobe intel_rapl_msr"');
  }
  if (zones.every(isZoneDenied))
    return blocked('denied', "the CPU's energy counters (RAPL) are readable by root only", ACCESS_FIX);

  let lostZone = false;
  const heard = new Set<Sensor>();
  const readZone = ({ sensor, file, givesPower, range }: Zone): Reading => {
    try {
      const value = file.readInteger();
      if (value === undefined) return fileFault(file.path, undefined);
      return givesPower
        ? { kind: 'power', sensor, watts: value / 1e6 }
        : { kind: 'counter', sensor, microjoules: value, range };
    } catch (error) {
      lostZone ||= isGone(errorCode(error));
      return fileFault(file.path, errorCode(error));
    }
  };
  const limits = zones.flatMap((zone) => zone.limits);
  return present({
    longestPeriodSeconds: RAPL_PERIOD_SECONDS,
    missesNothing: zones.every(({ givesPower }) => !givesPower),
    read(everything) {
      const readings = zones.map(readZone);
      // A socket that has never been readable is missing from the total all the same.
      zones.forEach(({ sensor }, index) => {
        if (readings[index]?.kind === 'fault' && !heard.has(sensor)) readings.push({ kind: 'silent', sensor });
        else heard.add(sensor);
      });
      if (!everything) return readings;
      for (const limit of limits) {
        const microwatts = limit.file.tryReadInteger();
        if (microwatts) readings.push({ kind: 'detail', series: limit.series, value: microwatts / 1e6 });
      }
      return readings;
    },
    changed: () => lostZone || listingChanged(),
    close: () => [...zones, ...limits].forEach(({ file }) => file.close()),
  });
}

export const create: CreateReader =
  ({ settings }) =>
  () =>
    probe(settings['path.sysfs'], settings['path.procfs']);
