import { parseInteger } from '../../system/files.js';
import { SlowFiles, type FileResult } from '../../system/slow-files.js';
import { watchSleep, type SleepWatch } from '../pci.js';
import type { Reading } from '../reading.js';
import type { Chip } from './chips.js';
import type { Item } from './plan.js';

export interface Plan {
  readonly chip: Chip;
  readonly items: readonly Item[];
}

export type OnFailure = (chip: Chip, path: string, code: string | undefined) => Reading;

const pathsOf = ({ path, factorPath }: Item): string[] => (factorPath ? [path, factorPath] : [path]);

/** Chips whose driver may block, read off the event loop. One that sleeps is left asleep. */
export class PolledChips {
  private readonly plans: readonly (Plan & { readonly paths: string[]; readonly sleep: SleepWatch })[];

  constructor(
    plans: readonly Plan[],
    private readonly slowFiles: SlowFiles,
    private readonly failed: OnFailure,
  ) {
    this.plans = plans.map((plan) => ({
      ...plan,
      paths: [...new Set(plan.items.flatMap(pathsOf))],
      sleep: watchSleep(plan.chip.deviceDirectory),
    }));
  }

  async poll(patienceSeconds?: number): Promise<Reading[]> {
    const awake = this.plans.filter(({ sleep }) => !sleep.isAsleep());
    const results = await this.slowFiles.read(
      awake.flatMap(({ paths }) => paths),
      patienceSeconds,
    );
    const readings: Reading[] = [];
    for (const plan of this.plans) {
      const isAwake = awake.includes(plan);
      for (const item of plan.items) {
        const { sensor } = item;
        const reading = isAwake
          ? this.convert(plan.chip, item, results)
          : sensor && { kind: 'dormant' as const, sensor };
        if (reading) readings.push(reading);
      }
    }
    return readings;
  }

  close(): void {
    for (const { paths, sleep } of this.plans) {
      this.slowFiles.release(paths);
      sleep.close();
    }
  }

  private convert(chip: Chip, item: Item, results: Map<string, FileResult>): Reading | undefined {
    let product = 1;
    for (const path of pathsOf(item)) {
      const result = results.get(path);
      if (!result) return undefined;
      const value = 'text' in result ? parseInteger(result.text) : undefined;
      if (value === undefined) return this.failed(chip, path, 'code' in result ? result.code : undefined);
      product *= value;
    }
    return item.convert(product);
  }
}
