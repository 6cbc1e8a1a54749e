import { UNIT_SIZES } from '../../system/numbers.js';
import { uniqueNames } from '../../system/text.js';
import { declaredRole, type Reading, type Sensor } from '../reading.js';
import type { Channel, CommandSettings } from './index.js';
import type { Layout } from './layout.js';
import type { Row } from './rows.js';

interface Sum {
  readonly column: string;
  readonly sensor: Sensor;
  readonly wattsPerUnit: number;
  /** Watts times weight, and the weight: seconds where the stream has time, else a count. */
  weighted: number;
  weight: number;
}

/** Adds up every sample between two flushes, so that a fast meter loses no energy to a slow sampler. */
export class Integrator {
  private sums: Sum[] = [];
  private lastTime: number | undefined;
  private flushedAt: number | undefined;

  constructor(
    private readonly layout: Layout,
    private readonly settings: CommandSettings,
    private readonly device: string,
  ) {}

  add(row: Row, names: readonly string[]): void {
    if (this.sums.length === 0) this.sums = this.sumsFor(this.layout.channels(names));
    const weight = this.weightOf(row);
    if (weight === undefined) return;
    for (const sum of this.sums) {
      const value = row(sum.column);
      if (value === undefined) continue;
      sum.weighted += value * sum.wattsPerUnit * weight;
      sum.weight += weight;
    }
  }

  /** `now` is used only for a stream with no time of its own. */
  flush(now: number): Reading[] {
    const hasOwnTime = this.layout.time !== undefined || this.layout.rate !== undefined;
    const elapsed = now - (this.flushedAt ?? now);
    const readings = this.sums
      .filter(({ weight }) => weight > 0)
      .map((sum): Reading => {
        // Noise around zero cancels within the window; what is left of it is not negative power.
        const watts = Math.max(0, sum.weighted / sum.weight);
        const seconds = hasOwnTime ? sum.weight : elapsed;
        sum.weighted = sum.weight = 0;
        return seconds > 0
          ? { kind: 'energy', sensor: sum.sensor, joules: watts * seconds, seconds }
          : { kind: 'power', sensor: sum.sensor, watts };
      });
    if (readings.length > 0) this.flushedAt = now;
    return readings;
  }

  private weightOf(row: Row): number | undefined {
    const { time, rate } = this.layout;
    if (!time) return 1 / (rate ?? 1);
    const value = row(time.column);
    if (value === undefined) return undefined;
    const seconds = (time.isLength ? value : value - (this.lastTime ?? value)) * time.secondsPerUnit;
    this.lastTime = value;
    return seconds > 0 && seconds <= this.settings['command.timeout'] ? seconds : undefined;
  }

  private sumsFor(channels: readonly Channel[]): Sum[] {
    const unique = uniqueNames();
    const firstCounts = channels.every(({ as }) => as === undefined);
    return channels.map(({ column, name = column, unit, as }, index) => {
      const domain = unique(name);
      const meaning = as ?? (firstCounts && index === 0 ? this.settings['command.as'] : 'none');
      const volts = unit.endsWith('A') ? (this.settings['command.volts'] ?? 0) : 1;
      const sensor = { device: this.device, domain, role: declaredRole(meaning, `command:${domain}`), minWatts: 0 };
      return { column, sensor, wattsPerUnit: UNIT_SIZES[unit] * volts, weighted: 0, weight: 0 };
    });
  }
}
