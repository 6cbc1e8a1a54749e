import type { Settings } from '../config/schema.js';
import { EnergyAccounts } from '../energy/accounts.js';
import { summarise } from '../energy/summarise.js';
import { NO_INVENTORY } from '../readers/inventory.js';
import type { Capture } from '../readers/replay.js';
import { ReaderHealth } from '../sampler/health.js';
import { Intake } from '../sampler/intake.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Snapshot } from './snapshot.js';
import { unmatchedAssignments } from './unmatched.js';
import { wallLineOf } from './wall-file.js';

/** Runs a whole capture through the pipeline at once, on the capture's own time, and gives the state at its end. */
export function replayAtOnce({ reader, frames, periodSeconds }: Capture, settings: Settings, log: Log): Snapshot {
  let now = 0;
  const clock: Clock = {
    now: () => now,
    unix: () => Date.now() / 1000,
    after: () => () => undefined,
    slept: () => false,
  };
  const accounts = new EnergyAccounts({
    windowSeconds: Math.min(1, settings.interval),
    assignments: settings.assign,
    log,
    wallLine: wallLineOf(settings),
  });
  const health = new ReaderHealth(reader, log);
  const intake = new Intake(reader, health, accounts, clock);
  for (const { at, readings } of frames) {
    now = at;
    intake.accept('stream', readings, periodSeconds);
  }
  if (!health.hasWorked)
    health.failed('blocked', {
      reason: 'unavailable',
      message: 'the capture holds no complete periodic sample with a reading',
    });
  const snapshot = Object.freeze({
    unix: clock.unix(),
    at: now,
    ...summarise(accounts.state, NO_INVENTORY, now),
    cpuUsage: undefined,
    isReplay: true,
    details: intake.details(now),
    readers: [health.status()],
  });
  for (const warning of unmatchedAssignments(settings.assign, snapshot)) log.warn({}, warning);
  return snapshot;
}
