import type { SlowPart } from '../readers/reader.js';
import type { Reading } from '../readers/reading.js';
import { NEARLY, type Clock } from '../system/clock.js';
import type { FileResults } from '../system/slow-files.js';

/** Each read of a disk's temperature is a command to the disk, and there is nothing to integrate. */
const CONTEXT_PERIODS = 3;

export type Deliver = (chip: SlowPart, readings: Reading[], periodSeconds: number) => void;

/** Asks one source's chips, each at its own period. None waits for another. */
export class ChipSchedule {
  private readonly askedAt = new Map<SlowPart, number>();
  private readonly asleep = new Set<SlowPart>();

  constructor(
    private readonly chips: readonly SlowPart[],
    private readonly clock: Clock,
    private readonly deliver: Deliver,
  ) {}

  get hasAnswered(): boolean {
    return this.chips.every((chip) => !chip.givesPower || chip.files.hasAnswered || this.asleep.has(chip));
  }

  tick(powerPeriod: number, intervalSeconds: number): void {
    const now = this.clock.now();
    for (const chip of this.chips) {
      const period = chip.givesPower ? powerPeriod : CONTEXT_PERIODS * intervalSeconds;
      // A chip that takes longer to answer than its period is as slow as its answers.
      const answer = (results: FileResults): void =>
        this.deliver(chip, chip.parse(results), Math.max(period, this.clock.now() - now));
      if (chip.files.isReading) chip.files.ask(answer);
      else if (now - (this.askedAt.get(chip) ?? -Infinity) >= NEARLY * period) {
        this.askedAt.set(chip, now);
        const resting = chip.whileAsleep?.();
        if (resting) {
          this.asleep.add(chip);
          this.deliver(chip, resting, period);
        } else chip.files.ask(answer);
      }
    }
  }

  close(): void {
    for (const { files } of this.chips) files.close();
  }
}
