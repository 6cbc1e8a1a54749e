import type { ChipPart } from '../../platform/mac/energy-channels.js';
import type { EnergyCount } from '../../platform/mac/ioreport.js';
import { part, type Reading, type Sensor } from '../reading.js';

/** Longer than any batch. A CPU's counter that stands for this long is frozen, not idle. */
const FROZEN_SECONDS = 3;
/** Behind powermetrics, where that runs, so that its users keep their `basis`. */
const RANK = 1;

const sensorOf = (domain: ChipPart): Sensor => ({
  device: 'soc',
  domain,
  role: part(domain, `${domain}:0`, RANK),
  restsAtZero: true,
  maxWatts: 2000,
});

/** Turns IOReport's running counts into energy over windows. */
export class EnergyWindows {
  private readonly last = new Map<ChipPart, EnergyCount & { readonly at: number }>();

  /** A window beyond `longestSeconds` spans a sleep. */
  constructor(
    private readonly longestSeconds: number,
    private readonly isKnownFrozen = false,
  ) {}

  take(counts: ReadonlyMap<ChipPart, EnergyCount>, now: number): Reading[] {
    const hasMoved = (domain: ChipPart): boolean => counts.get(domain)?.joules !== this.last.get(domain)?.joules;
    // ANE and DRAM pause and freeze with the CPU. The GPU has a driver of its own.
    const isPaused = counts.has('cpu') && !hasMoved('cpu');
    return [...counts].flatMap(([domain, count]): Reading[] => {
      const [last, sensor] = [this.last.get(domain), sensorOf(domain)];
      if (last && isPaused && domain !== 'gpu' && !hasMoved(domain))
        return now - last.at < FROZEN_SECONDS && !this.isKnownFrozen ? [] : [{ kind: 'silent', sensor }];
      this.last.set(domain, { ...count, at: now });
      if (!last || count.joules < last.joules || now - last.at > this.longestSeconds) return [];
      const [joules, elapsed] = [count.joules - last.joules, now - last.at];
      const written = (count.writtenAt ?? NaN) - (last.writtenAt ?? NaN);
      const isCredible = joules > 0 && written > 0 && Math.abs(written - elapsed) < FROZEN_SECONDS;
      return [{ kind: 'energy', sensor, joules, seconds: isCredible ? written : elapsed }];
    });
  }
}
