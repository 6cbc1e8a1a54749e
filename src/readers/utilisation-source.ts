import { utilisation } from '../platform/cpu-times.js';
import { platformAt } from '../platform/index.js';
import { monotonicSeconds } from '../system/clock.js';
import { absent, present, type Probe } from './reader.js';
import { fault, type Sensor } from './reading.js';

/** The kernel counts in ticks of 10 ms, so a shorter window says nothing. */
const SHORTEST_WINDOW_SECONDS = 0.015;

/** A source for a model that turns CPU utilisation (0 to 1) into watts. It reports a counter of modelled energy. */
export function utilisationSource(procfs: string, sensor: Sensor, wattsAt: (busyShare: number) => number): Probe {
  const reader = platformAt(procfs).cpuTimes();
  let last = reader.read();
  if (!last) return absent(`${procfs}/stat has no CPU times`);
  const noTimes = fault(
    'stat',
    'unavailable',
    `${procfs}/stat has no CPU times, as in the gVisor sandbox, so power cannot be estimated`,
    'run powerexp outside the sandbox, or let the host write the watts to a --power-file',
  );
  let lastAt = monotonicSeconds();
  let microjoules: number | undefined;
  return present({
    read() {
      if (microjoules === undefined) return [{ kind: 'counter', sensor, microjoules: (microjoules = 0) }];
      const now = monotonicSeconds();
      const times = now - lastAt >= SHORTEST_WINDOW_SECONDS ? reader.read() : undefined;
      if ((times ?? last)?.total === 0) return [noTimes];
      const busyShare = last && times && utilisation(last, times);
      if (busyShare === undefined) {
        if (times && last && times.total < last.total) [last, lastAt] = [times, now];
        return [];
      }
      microjoules += wattsAt(busyShare) * (now - lastAt) * 1e6;
      [last, lastAt] = [times, now];
      return [{ kind: 'counter', sensor, microjoules }];
    },
    close: () => reader.close(),
  });
}
