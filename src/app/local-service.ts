import type { Settings } from '../config/schema.js';
import type { Report } from '../monitor/json.js';
import type { Snapshot } from '../monitor/snapshot.js';
import { describeError } from '../system/errors.js';
import { ExporterClient } from './exporter-client.js';

/** The service to read from, or why it cannot stand in. `note` is for the user in both cases. */
export interface LocalService {
  readonly exporter?: ExporterClient;
  readonly note: string;
}

const OWN_ACCESS = 'To read them yourself, use sudo, or run "sudo usermod -aG powerexp $USER" and log in again';

/** What the user asked for that the service does not give. */
function lackOf(report: Report, settings: Settings, { host }: Snapshot): string | undefined {
  if (settings.csv ?? settings['ring-buffer']) return 'cannot write your file';
  const target = [...settings.pid.map(String), ...settings.app].find(
    (name) => !report.targets.some(({ target }) => target === name),
  );
  if (target) return `does not follow "${target}"`;
  const working = report.readers.flatMap(({ name, state }) => (state === 'working' ? name : []));
  const meter = host.basis.find((name) => name !== 'estimate' && !working.includes(name));
  if (meter) return `does not use the reader ${meter}`;
  const unwanted = report.host.basis.find(
    (name) => settings.readers?.includes(name) === false || settings['skip-readers'].includes(name),
  );
  return unwanted && `uses the reader ${unwanted}, which you left out`;
}

/** Where this user may not read a sensor, the service on this machine may. It is undefined if that is not the case. */
export async function localServiceFor(settings: Settings, snapshot: Snapshot): Promise<LocalService | undefined> {
  const denied = snapshot.readers.flatMap(({ name, state, errors }) =>
    state !== 'working' && errors.denied ? name : [],
  );
  if (denied.length === 0) return undefined;
  const url = await (await import('../tools/service/running.js')).localServiceUrl();
  if (!url) return undefined;
  const lead = `you are not allowed to read the sensors of ${denied.join(' and ')}`;
  const exporter = new ExporterClient({ from: url });
  let report: Report;
  try {
    report = await exporter.reading();
  } catch (error) {
    return { note: `${lead}, and the service needs --from: ${describeError(error)}. ${OWN_ACCESS}` };
  }
  if (!report.readers.some(({ name, state }) => denied.includes(name) && state === 'working')) return undefined;
  const lack = lackOf(report, settings, snapshot);
  return lack
    ? { note: `${lead}, and the service at ${url} ${lack}. ${OWN_ACCESS}` }
    : { exporter, note: `using the service at ${url}, since ${lead}` };
}
