import type { RemoteOptions } from '../../app/exporter-client.js';
import { openFeed } from '../../app/feed.js';
import type { Settings } from '../../config/schema.js';
import { Exposition } from '../../outputs/metrics/exposition.js';
import { renderTable } from '../../outputs/terminal/table.js';
import { reportOf, type Report } from '../../monitor/json.js';
import type { Snapshot } from '../../monitor/snapshot.js';
import { explainNoReading } from '../../monitor/wording.js';
import { Failure, UsageError } from '../../system/errors.js';
import { createLog } from '../../system/log.js';
import type { Define } from '../define.js';
import { addRemoteOptions, addSettings, formatOption } from '../options.js';
import { costStageOf, hostnameOf, settingsWith } from '../../app/session.js';
import { print, printJson, stopSignal, write } from '../terminal.js';

async function replay(path: string, settings: Settings): Promise<Snapshot> {
  const [{ loadCapture }, { replayAtOnce }] = await Promise.all([
    import('../../readers/replay.js'),
    import('../../monitor/replayed.js'),
  ]);
  const log = await createLog(settings['log-level'], settings['log-format']);
  const snapshot = replayAtOnce(loadCapture(path, settings.interval), settings, log);
  const cost = await costStageOf(settings, log);
  cost?.take(snapshot.host);
  return { ...snapshot, ...cost?.extend() };
}

/** A reading, and the same in the form of `/metrics`. */
interface Outcome {
  readonly report: Report;
  metrics(): Promise<string>;
}

function outcomeOf(snapshot: Snapshot, settings: Settings): Outcome {
  const name = hostnameOf(settings);
  const options = { withCompat: settings.compat.includes('power_usage'), withProcess: false };
  return { report: reportOf(snapshot, name), metrics: () => new Exposition(name, options).render(snapshot, 'text') };
}

async function readFeed(settings: Settings, options: Partial<RemoteOptions>): Promise<Outcome> {
  const feed = await openFeed(settings, options, stopSignal());
  const { session, exporter } = feed;
  if (exporter) return { report: await exporter.reading(), metrics: () => exporter.metrics() };
  const outcome = outcomeOf(session.monitor.snapshot(), settings);
  await feed.close();
  return outcome;
}

export const define: Define = (command) => {
  command.addOption(formatOption('table', 'json', 'prometheus'));
  addRemoteOptions(command);
  const given = addSettings(command, 'readers', (key) =>
    ['readers', 'replay', 'workloads', 'pid', 'app'].includes(key),
  );
  command.action(async (options: Partial<RemoteOptions> & { format: string }) => {
    const settings = settingsWith(await given(), { interval: '1s', 'log-level': 'warn' });
    if (settings.replay && options.from) throw new UsageError('give either --replay or --from, not both');
    const outcome = settings.replay
      ? outcomeOf(await replay(settings.replay, settings), settings)
      : await readFeed(settings, options);
    const { report } = outcome;
    if (options.format === 'json') await printJson(report);
    else if (options.format === 'prometheus') await write(await outcome.metrics());
    else await print(renderTable(report));
    if ([report.host, ...report.sensors].every(({ power_watts }) => power_watts === null))
      throw new Failure(explainNoReading(report));
  });
};
