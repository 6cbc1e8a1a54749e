import { openOutputs } from '../app/outputs.js';
import { firstReading } from '../app/session.js';
import { collect } from '../outputs/metrics/collect.js';
import { liveMetrics } from '../outputs/metrics/instruments.js';
import { Failure } from '../system/errors.js';
import type * as Api from './api.js';
import { openWith } from './session.js';

export async function createMonitor(options: Api.Options = {}): Promise<Api.Monitor> {
  const session = await openWith(options, '5s');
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
