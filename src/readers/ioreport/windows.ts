import type { ChipPart } from '../../platform/mac/energy-channels.js';
import type { EnergyCount } from '../../platform/mac/ioreport.js';
import { part, type Reading, type Sensor } from '../reading.js';

/** Longer than any batch. A CPU's counter that stands for this long is frozen, not idle. */
const FROZEN_SECONDS = 3;
/** Behind powermetrics, where that runs, so that its users keep their `basis`. */
const RANK = 1;

const sensorOf = (domain: ChipPart, refreshSeconds: number | undefined): Sensor => ({
  device: 'soc',
  domain,
  role: part(domain, `${domain}:0`, RANK),
  refreshSeconds: domain === 'gpu' ? undefined : refreshSeconds,
  restsAtZero: true,
  maxWatts: 2000,
});

/** Turns IOReport's running counts into energy over windows. */
export class EnergyWindows {
  private readonly last = new Map<ChipPart, EnergyCount & { readonly at: number }>();

  private hasMoved = false;

  /** A window beyond `longestSeconds` spans a sleep. */
  constructor(
    private readonly longestSeconds: number,
    private readonly isKnownFrozen = false,
    private readonly batchSeconds?: number,
  ) {}

  take(counts: ReadonlyMap<ChipPart, EnergyCount>, now: number): Reading[] {
    const hasMoved = (domain: ChipPart): boolean => counts.get(domain)?.joules !== this.last.get(domain)?.joules;
    // ANE and DRAM pause and freeze with the CPU. The GPU has a driver of its own.
    const isPaused = counts.has('cpu') && !hasMoved('cpu');
    const isCatchUp = !isPaused && this.isCatchUp(counts.get('cpu'), now);
    this.hasMoved ||= this.last.has('cpu') && !isPaused;
    return [...counts].flatMap(([domain, count]): Reading[] => {
      const [last, sensor] = [this.last.get(domain), sensorOf(domain, this.batchSeconds)];
      if (last && isPaused && domain !== 'gpu' && !hasMoved(domain))
        return now - last.at < FROZEN_SECONDS && !this.isKnownFrozen ? [] : [{ kind: 'silent', sensor }];
      this.last.set(domain, { ...count, at: now });
      if (!last || count.joules < last.joules || now - last.at > this.longestSeconds) return [];
      if (isCatchUp && domain !== 'gpu') return [{ kind: 'silent', sensor }];
      const [joules, elapsed] = [count.joules - last.joules, now - last.at];
      const written = (count.writtenAt ?? NaN) - (last.writtenAt ?? NaN);
      const isCredible = joules > 0 && written > 0 && Math.abs(written - elapsed) < FROZEN_SECONDS;
      return [{ kind: 'energy', sensor, joules, seconds: isCredible ? written : elapsed }];
    });
  }

  /** On macOS 27 the counters can stand for minutes, and then add all of that time's energy at once. */
  private isCatchUp(count: EnergyCount | undefined, now: number): boolean {
    const last = this.last.get('cpu');
    if (!count || !last) return false;
    const written = (count.writtenAt ?? NaN) - (last.writtenAt ?? NaN);
    // Without the driver's times, a counter that stood at the start gives no hint of how old its energy is.
    return Number.isNaN(written) ? this.isKnownFrozen && !this.hasMoved : written - (now - last.at) >= FROZEN_SECONDS;
  }
}
