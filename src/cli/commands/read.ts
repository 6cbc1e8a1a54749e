import { hostname } from 'node:os';
import type { Settings } from '../../config/schema.js';
import { Exposition } from '../../outputs/metrics/exposition.js';
import { renderTable } from '../../outputs/terminal/table.js';
import { reportOf } from '../../monitor/json.js';
import type { Snapshot } from '../../monitor/snapshot.js';
import { explainNoReading } from '../../monitor/wording.js';
import { Failure } from '../../system/errors.js';
import { createLog } from '../../system/log.js';
import { cleanLabel } from '../../system/text.js';
import type { Define } from '../define.js';
import { addSettings, formatOption } from '../options.js';
import { costStageOf, firstReading, openSession, settingsWith } from '../../app/session.js';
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

async function readHardware(settings: Settings): Promise<Snapshot> {
  const session = await openSession(settings);
  return firstReading(session, stopSignal()).finally(() => session.close());
}

export const define: Define = (command) => {
  command.addOption(formatOption('table', 'json', 'prometheus'));
  const given = addSettings(command, 'readers', (key) =>
    ['readers', 'replay', 'workloads', 'pid', 'app'].includes(key),
  );
  command.action(async ({ format }: { format: string }) => {
    const settings = settingsWith(await given(), { interval: '1s', 'log-level': 'warn' });
    const snapshot = await (settings.replay ? replay(settings.replay, settings) : readHardware(settings));
    const name = settings['hostname-label'] ? cleanLabel(hostname()) : undefined;
    const hasPower = [snapshot.host, ...snapshot.sensors].some(({ watts }) => watts !== undefined);
    if (format === 'json') await printJson(reportOf(snapshot, name));
    else if (format === 'prometheus')
      await write(
        await new Exposition(name, { withCompat: settings.compat.includes('power_usage'), withProcess: false }).render(
          snapshot,
          'text',
        ),
      );
    else await print(renderTable(reportOf(snapshot, name)));
    if (!hasPower) throw new Failure(explainNoReading(snapshot));
  });
};
