import { hostName } from '../config/host-name.js';
import { parseSettings, type Given } from '../config/load.js';
import { loadReaders } from '../config/readers.js';
import type { SettingKey, Settings } from '../config/schema.js';
import type { SensorVerdict } from '../energy/amounts.js';
import { platformAt } from '../platform/index.js';
import { watchInventory } from '../readers/inventory.js';
import { warnOfDisagreement } from '../monitor/agreement.js';
import { Monitor } from '../monitor/monitor.js';
import type { Snapshot } from '../monitor/snapshot.js';
import { unmatchedAssignments } from '../monitor/unmatched.js';
import { wallLineOf } from '../monitor/wall-file.js';
import { monotonicSeconds, sleep, systemClock, within } from '../system/clock.js';
import { createLog, type Log } from '../system/log.js';
import { SlowFiles } from '../system/slow-files.js';
import { cleanLabel } from '../system/text.js';

/** The readers and what is derived from them, wired together and not yet started. */
export interface Session {
  readonly settings: Settings;
  readonly log: Log;
  readonly monitor: Monitor;
  readonly slowFiles: SlowFiles;
  readonly hostname: string | undefined;
  warnOfUnmatched(): void;
  close(): Promise<void>;
}

/** A Mac's child ends only at its next write, up to five seconds later. */
const CLOSE_SECONDS = 6;
const FIRST_READING_SECONDS = 65;
const MOST_WINDOWS = 3;
/** A counter that moves in coarse steps needs this long for its first figure. */
const LEAST_WAIT_SECONDS = 0.8;
/** Sensors that can still get a figure by waiting. */
const AWAITED = new Set<SensorVerdict>(['counted', 'spare', 'inside', 'unknown']);

/** The settings, with a command's own defaults for those that the user left out. */
export function settingsWith(given: Given, defaults: Partial<Record<SettingKey, unknown>>): Settings {
  const entries = Object.entries({ 'log-format': 'plain', ...defaults }).map(
    ([key, value]) => [key as SettingKey, { value, origin: key }] as const,
  );
  return parseSettings(new Map([...entries, ...given]));
}

/** Warns once every reader has answered, since a slow one may still bring the sensor, or else when it is called. */
function warnerOfUnmatched(monitor: Monitor, { assign }: Settings, log: Log): () => void {
  if (assign.length === 0) return () => undefined;
  let hasWarned = false;
  const warn = (): void => {
    unsubscribe();
    if (!hasWarned) for (const warning of unmatchedAssignments(assign, monitor.sample())) log.warn({}, warning);
    hasWarned = true;
  };
  const unsubscribe = monitor.subscribe(0, () => monitor.sampler.isSettled() && warn());
  return warn;
}

/** Undefined where no rate is set. */
export async function costStageOf(settings: Settings, log: Log, clock = systemClock(() => false)) {
  const hasRate = settings['price-per-kwh'] ?? settings['carbon-intensity'] ?? settings.country ?? settings.tariff[0];
  return hasRate === undefined ? undefined : (await import('../monitor/cost.js')).createCostStage(settings, clock, log);
}

/** Adds the optional features that the settings ask for. Only their code is loaded. */
export async function addStages(monitor: Monitor, settings: Settings, log: Log): Promise<void> {
  if (settings.workloads || settings.pid.length + settings.app.length > 0) {
    const { createAttributionStage } = await import('../workloads/stage.js');
    monitor.addStage(await createAttributionStage(settings, monitor, log));
  }
  const cost = await costStageOf(settings, log, monitor.sampler.clock);
  if (cost) monitor.addStage(cost);
}

/** The value of the `hostname` label, unless that is turned off. */
export const hostnameOf = (settings: Settings): string | undefined =>
  settings['hostname-label'] ? cleanLabel(hostName(settings)) : undefined;

export interface SessionOptions {
  /** Whether sudo may ask for a password. */
  readonly prompts?: boolean;
  readonly log?: Log;
}

export async function openSession(settings: Settings, options: SessionOptions = {}): Promise<Session> {
  const {
    prompts = process.stdin.isTTY === true,
    log = await createLog(settings['log-level'], settings['log-format']),
  } = options;
  const slowFiles = new SlowFiles();
  const readers = await loadReaders({ settings, slowFiles, interactive: prompts });
  const clock = systemClock(platformAt(settings['path.procfs']).sleepDetector());
  const monitor = new Monitor(settings, readers, clock, log, {
    inventory: settings.replay ? undefined : watchInventory(settings, clock),
    wallLine: wallLineOf(settings),
  });
  warnOfDisagreement(monitor, log);
  await addStages(monitor, settings, log);
  return {
    settings,
    log,
    monitor,
    slowFiles,
    hostname: hostnameOf(settings),
    warnOfUnmatched: warnerOfUnmatched(monitor, settings, log),
    close: () => within(CLOSE_SECONDS, monitor.stop()),
  };
}

/** Waits until every reader has an answer that holds, good or bad. */
export async function settled({ monitor }: Session, limitSeconds: number, stop?: AbortSignal): Promise<void> {
  const deadline = monotonicSeconds() + limitSeconds;
  for (let pause = 0; !monitor.sampler.isSettled() && monotonicSeconds() < deadline && !stop?.aborted; pause = 0.02)
    await sleep(pause, stop);
}

/** Starts the readers and waits for one whole window of every counter. */
export async function firstReading(session: Session, stop?: AbortSignal): Promise<Snapshot> {
  const { monitor, settings } = session;
  const window = Math.min(1, settings.interval);
  const startedAt = monotonicSeconds();
  monitor.start();
  const hasWindow = ({ sensors }: Snapshot): boolean =>
    // A supply may be recognised as a member of a sum only at its second reading.
    sensors.every(
      ({ watts, verdict, setAside }) => setAside !== 'partial' && (watts !== undefined || !AWAITED.has(verdict)),
    );
  // A little over, so that the sampler's own tick comes first.
  await sleep(startedAt + 1.05 * window - monotonicSeconds(), stop);
  for (let attempt = 1; ; attempt++) {
    // On a machine short of CPU, figures can run out during any wait.
    await settled(session, startedAt + FIRST_READING_SECONDS - monotonicSeconds(), stop);
    monitor.sampler.refresh(0);
    const snapshot = monitor.snapshot();
    if (
      attempt * window >= Math.max(MOST_WINDOWS * window, LEAST_WAIT_SECONDS) ||
      (hasWindow(snapshot) && monitor.sampler.isSettled())
    ) {
      session.warnOfUnmatched();
      return snapshot;
    }
    await sleep(window, stop);
  }
}
