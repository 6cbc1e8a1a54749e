import { uniqueNames } from '../../system/text.js';
import { part, socketPart, type Sensor } from '../reading.js';

const RAPL = /^RAPL_Package(\d+)_(\w+)$/i;
const DOMAINS: Record<string, string> = { pkg: 'package', pp0: 'core', pp1: 'uncore' };

/** The sensors of every device's channels together: chosen device by device, AMD's cores would join their package. */
export function sensorsOf(names: readonly string[]): Sensor[] {
  const hasPackage = names.some((name) => /^RAPL_Package\d+_PKG$/i.test(name));
  const unique = uniqueNames();
  return names.map((name): Sensor => {
    const [, socket, suffix = ''] = RAPL.exec(name.toLowerCase()) ?? [];
    const domain = DOMAINS[suffix] ?? suffix;
    const device = socket === undefined ? 'board' : `socket${socket}`;
    const sensor = { device, domain: unique(`${device}/${domain || name}`).slice(device.length + 1), maxWatts: 5000 };
    if (socket !== undefined && domain === 'package') return { ...sensor, role: socketPart(socket) };
    if (domain === 'dram') return { ...sensor, role: part('dram', `dram:${socket}`) };
    if (!hasPackage && /^Current Socket (Energy|Power)$/i.test(name)) return { ...sensor, role: socketPart(0) };
    if (!hasPackage && /^CPU_CLUSTER_\d+$/i.test(name))
      return { ...sensor, role: part('cpu', `cpu:${name}`), minWatts: 0 };
    return socket !== undefined || /^(Current Socket|Apu|VDDCR_\w+) /i.test(name)
      ? { ...sensor, inside: 'the package' }
      : sensor;
  });
}
