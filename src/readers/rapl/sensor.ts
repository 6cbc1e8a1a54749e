import { part, socketPart, type Sensor } from '../reading.js';

/** Well above any socket, and well below what a reset taken for a wrap gives. */
const PACKAGE_MAX_WATTS = 2500;
/** Some processors have a DRAM counter that never moves. */
const LEAST_DRAM_WATTS = 0.001;
/** The smallest real range, 65.5 kJ, lasts 26 s at the ceiling. */
export const RAPL_PERIOD_SECONDS = 20;

/** A RAPL domain, however it is read. `place` is the socket, or one die of it. */
export function raplSensor(socket: string, place: string, domain: string, rank: number): Sensor {
  const sensor = { device: `package-${place}`, domain, maxWatts: PACKAGE_MAX_WATTS };
  if (domain === 'package') return { ...sensor, role: { ...socketPart(place, rank), place: socket } };
  if (domain === 'dram') return { ...sensor, role: part('dram', `dram:${place}`, rank), minWatts: LEAST_DRAM_WATTS };
  return { ...sensor, inside: 'the package' };
}
