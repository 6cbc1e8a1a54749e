import { openOutputs } from '../app/outputs.js';
import { firstReading, openSession, settingsWith, type Session } from '../app/session.js';
import { givenIn } from '../config/load.js';
import { localEnergyFeed } from '../monitor/energy-feed.js';
import { finalUse, isTooShort } from '../tools/measure/recorder.js';
import { staleMeterIn, withoutMeter } from '../tools/measure/stale.js';
import { collect } from '../outputs/metrics/collect.js';
import { liveMetrics } from '../outputs/metrics/instruments.js';
import { reportOf } from '../monitor/json.js';
import { explainNoReading } from '../monitor/wording.js';
import { Failure } from '../system/errors.js';
import type * as Api from './api.js';

function open(options: Api.Options, interval: string): Promise<Session> {
  const settings = settingsWith(givenIn(options, 'options'), { interval, 'log-level': 'silent' });
  return openSession(settings, { prompts: false });
}

export async function measure<Value>(
  work: () => Value | PromiseLike<Value>,
  options: Api.Options = {},
): Promise<Api.Measurement<Value>> {
  const session = await open(options, '100ms');
  try {
    const first = reportOf(await firstReading(session), undefined);
    if (first.host.power_watts === null) throw new Failure(explainNoReading(first));
    const energy = localEnergyFeed(session.monitor);
    const start = await energy.mark();
    energy.keep?.(start);
    const value = await work();
    const whole = await finalUse(energy, [start, await energy.mark()], first.host, 0.02);
    const use = withoutMeter(whole, staleMeterIn(first.host.basis, whole.seconds));
    const { joules: energyJoules, uncertaintyJoules, seconds: durationSeconds, estimated, complete } = use;
    return { value, energyJoules, uncertaintyJoules, durationSeconds, estimated, complete, tooShort: isTooShort(use) };
  } finally {
    await session.close();
  }
}

export async function createMonitor(options: Api.Options = {}): Promise<Api.Monitor> {
  const session = await open(options, '5s');
  const { monitor, settings, hostname } = session;
  const outputs = await openOutputs(session).catch(async (error: unknown) => {
    await session.close();
    throw error;
  });
  await firstReading(session);
  const removals: (() => void)[] = [];
  let latest: { readonly snapshot: object; readonly families: ReturnType<typeof collect> } | undefined;
  const families = (): ReturnType<typeof collect> => {
    const snapshot = monitor.freshSnapshot();
    // The caller's process has process_* metrics of its own.
    if (latest?.snapshot !== snapshot)
      latest = {
        snapshot,
        families: collect(snapshot, { withCompat: settings.compat.length > 0, withProcess: false }),
      };
    return latest.families;
  };
  let closing: Promise<unknown> | undefined;
  return {
    register(registry: Api.MetricRegistry) {
      if (closing) throw new Failure('this monitor is closed; create another');
      for (const [name, metric] of liveMetrics(hostname, families)) {
        if (!name.startsWith('powerexp_') && !(name.startsWith('power_usage') && settings.compat.length > 0)) continue;
        registry.registerMetric(metric as never);
        removals.push(() => registry.removeSingleMetric(name));
      }
    },
    async close() {
      for (const remove of removals.splice(0)) remove();
      await (closing ??= Promise.all([outputs.close(), session.close()]));
    },
  };
}
