import type { SettingsWith } from '../setting-types/common.js';
import { SlowChip } from '../system/slow-chip.js';
import type { FileResults, SlowFiles } from '../system/slow-files.js';
import type { FaultReason, Problem, ReaderName, Reading } from './reading.js';

export interface SlowPart {
  readonly files: SlowChip;
  /** Without power, it is asked at every third period and no command waits for it. */
  readonly givesPower: boolean;
  /** The readings of a chip that must not be woken now; undefined if it may be read. */
  whileAsleep?(): Reading[] | undefined;
  parse(results: FileResults): Reading[];
}

/** The ways in which found hardware gives readings. A source has one or more of `read`, `slowChips`, `ask`, `poll` and `stream`. */
export interface Source {
  /** Cheap and never blocking. Called on the timer for power, and with `everything` at a scrape. */
  read?(everything: boolean): Reading[];
  /** `read` gives no samples of power, only counters and details, so a tick between two scrapes may skip it. */
  readonly missesNothing?: boolean;
  /** Chips whose driver may block. Each is asked at its period and answers by itself. */
  readonly slowChips?: readonly SlowPart[];
  /** Asks devices that answer by themselves, within moments unless they hang. A measurement may call it at any time. */
  ask?(emit: (readings: Reading[]) => void): Promise<void>;
  /** Runs in the background, one call at a time. It must settle only once its work has really ended. */
  poll?(signal: AbortSignal): Promise<Reading[]>;
  /** Emits until aborted. Resolving is a planned end, followed by a new start at once. */
  stream?(emit: (readings: Reading[]) => void, signal: AbortSignal, periodSeconds: number): Promise<void>;
  /** The source's own period for `poll` or `stream`. Without one it follows the sampler's. */
  readonly periodSeconds?: number;
  /** Where it follows the sampler's period, it is not asked more often than this. */
  readonly shortestPeriodSeconds?: number;
  /** Its counters can wrap twice unseen if they are read less often than this. */
  readonly longestPeriodSeconds?: number;
  /** How long a poll may take, or a stream stay quiet. */
  readonly timeoutSeconds?: number;
  /** How long a stream may take over its first reading, if that is longer. */
  readonly startSeconds?: number;
  /** Whether devices have come or gone, so that the reader should probe again. */
  changed?(): boolean;
  close?(): void;
}

export type Probe =
  | { readonly state: 'present'; readonly source: Source }
  | { readonly state: 'absent'; readonly message: string }
  | ({ readonly state: 'blocked' } & Problem);

/** Looks for the hardware. Called again after a failure and, while the hardware is absent, now and then. */
export type Reader = (signal: AbortSignal) => Probe | Promise<Probe>;

export interface ReaderContext<Settings = SettingsWith> {
  readonly settings: Settings;
  readonly slowFiles: SlowFiles;
  /** Whether a person is there to answer a sudo prompt. */
  readonly interactive: boolean;
}

/** Throws a `UsageError` if the reader's settings are wrong. */
export type CreateReader<Settings = SettingsWith> = (context: ReaderContext<Settings>) => Reader;

export interface NamedReader {
  readonly name: ReaderName;
  readonly probe: Reader;
  /** A model, which runs only where nothing measures the CPU. */
  readonly standIn?: boolean;
  /** It gives no power, so no command waits for it. */
  readonly detailsOnly?: boolean;
  /** The user asked for it, so its absence is a failure. */
  readonly required?: boolean;
}

/** The whole reader failed. */
export class ReadError extends Error implements Problem {
  constructor(
    readonly reason: FaultReason,
    message: string,
    readonly fix?: string,
  ) {
    super(message);
  }
}

export function present(source: Source): Probe {
  return { state: 'present', source };
}

export function absent(message: string): Probe {
  return { state: 'absent', message };
}

export function blocked(reason: FaultReason, message: string, fix: string): Probe {
  return { state: 'blocked', reason, message, fix };
}

/** A slow meter's period: as configured, or twice the interval. */
export function meterPeriod(configured: number | undefined, settings: SettingsWith): number {
  return configured ?? Math.max(1, 2 * settings.interval);
}
