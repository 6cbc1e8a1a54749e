import { openOutputs } from '../app/outputs.js';
import { firstReading, openSession, settingsWith, type Session } from '../app/session.js';
import { givenIn } from '../config/load.js';
import { Recorder } from '../tools/measure/recorder.js';
import { isTooShort } from '../tools/measure/series.js';
import { staleMeterIn, withoutMeter } from '../tools/measure/stale.js';
import { collect } from '../outputs/metrics/collect.js';
import { liveMetrics } from '../outputs/metrics/instruments.js';
import { reportOf, type Report } from '../monitor/json.js';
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
    const read = (): Promise<Report> => {
      session.monitor.sampler.refresh(0, false);
      return Promise.resolve(reportOf(session.monitor.snapshot(), undefined));
    };
    const recorded = await new Recorder(read, false, session.settings.interval, first).during(async () => work());
    const stale = staleMeterIn(first.host.basis, recorded.span.seconds);
    const span = stale ? withoutMeter(recorded.span, stale) : recorded.span;
    const { joules: energyJoules, seconds: durationSeconds, estimated, complete } = span;
    return { value: recorded.result, energyJoules, durationSeconds, estimated, complete, tooShort: isTooShort(span) };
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
