import type { Log } from '../system/log.js';
import type { Monitor } from './monitor.js';

const LOOK_SECONDS = 60;
/** Over a shorter time, or by less, a sampled sensor may differ from a counter by chance. */
const COMPARED_SECONDS = 600;
const TOLERANCE = 0.25;

/** Warns once where two readers of one device, such as a GPU's counter and its power, disagree over minutes. */
export function warnOfDisagreement(monitor: Monitor, log: Log): void {
  const warned = new Set<string>();
  let starts = new Map<string, { at: number; counted: number; spare: number }>();
  monitor.subscribe(LOOK_SECONDS, ({ sensors, at }) => {
    const before = starts;
    const working = sensors.filter(({ watts }) => watts !== undefined);
    starts = new Map();
    for (const spare of working.filter(({ verdict }) => verdict === 'spare')) {
      const { device, reader } = spare;
      const counted = working.find((each) => each.counted && each.device === device && each.domain === spare.domain);
      const key = `${counted?.reader} ${reader} ${device}`;
      if (!counted || warned.has(key)) continue;
      const now = { at, counted: counted.joules, spare: spare.joules };
      const start = before.get(key) ?? now;
      const isDue = at - start.at >= COMPARED_SECONDS;
      starts.set(key, isDue ? now : start);
      const [own, other] = [now.counted - start.counted, now.spare - start.spare];
      if (!isDue || Math.abs(own - other) <= TOLERANCE * Math.max(own, other)) continue;
      warned.add(key);
      log.warn(
        { reader: counted.reader },
        `${device} used ${Math.round(own)} J by ${counted.reader} and ${Math.round(other)} J by ${reader} in the same minutes. The total takes ${counted.reader}; to take the other, give --skip-readers ${counted.reader}`,
      );
    }
  });
}
