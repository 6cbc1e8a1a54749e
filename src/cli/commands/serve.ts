import { parseSettings } from '../../config/load.js';
import type { Settings } from '../../config/schema.js';
import { startServer } from '../../outputs/server/server.js';
import type { Sample } from '../../monitor/snapshot.js';
import { describeSource, describeTotal } from '../../monitor/wording.js';
import { selfCommand } from '../../system/self.js';
import type { Define } from '../define.js';
import { addSettings } from '../options.js';
import { openOutputs } from '../../app/outputs.js';
import { openSession, settled, type Session } from '../../app/session.js';
import { aborted, stopSignal } from '../terminal.js';

const ANNOUNCE_WITHIN_SECONDS = 2;

function describeStart(host: Sample['host'], awaited: string): string {
  if (host.basis.length === 0) return awaited ? `waiting for ${awaited}` : 'no host total; "powerexp doctor" shows why';
  // The reader that is still to answer may be the one that measures the whole machine.
  if (awaited && host.coverage === 'components') return `${describeSource(host)} so far; waiting for ${awaited}`;
  // No counter has a whole window yet, which is not a part missing.
  return describeTotal({ ...host, complete: true }, host.components);
}

function announce({ monitor, log }: Session, url: string): void {
  const { host } = monitor.sample();
  const state = describeStart(host, monitor.sampler.awaited().join(', '));
  log.info({ url, basis: host.basis }, `powerexp ${VERSION} listening on ${url}, ${state}`);
  const unsubscribe = monitor.subscribe(1, (sample) => {
    if (sample.host.basis.length === 0 || !monitor.sampler.isSettled()) return;
    unsubscribe();
    if (sample.host.estimated)
      log.warn(
        {},
        'the total is an estimate. For a measurement, see "powerexp doctor"; a VM can read its share from its host with --power-file',
      );
  });
}

/** V8 is tuned for code that runs often, and a scrape's code runs once in 15 s. */
const V8_FLAGS_FOR_RARE_WORK = [
  // The optimising compilers cost a quarter more CPU and 7 MB.
  '--no-opt --no-maglev',
  // The young heap is so small that waking helper threads costs more than they save.
  '--no-parallel-scavenge',
  // Otherwise a function takes minutes to leave the interpreter.
  '--no-baseline-batch-compilation --no-lazy-feedback-allocation',
];

/** A scan of hundreds of groups, or a 10 kHz meter, does gain from V8's own settings. */
async function tuneV8(settings: Settings): Promise<void> {
  if (!settings.workloads && !settings['command.argv'])
    (await import('node:v8')).setFlagsFromString(V8_FLAGS_FOR_RARE_WORK.join(' '));
}

async function serve(settings: Settings): Promise<void> {
  const stop = stopSignal();
  await tuneV8(settings);
  const session = await openSession(settings);
  const { monitor, log, hostname } = session;
  const isGuarded = settings['web.config.file'] ?? settings['auth-token-file'];
  const access = isGuarded
    ? new (await import('../../outputs/server/access.js')).Access(settings, selfCommand(), log)
    : undefined;
  const outputs = await openOutputs(session);
  const server = await startServer({ settings, monitor, hostname, access, log, store: outputs.store });
  // Only now: a busy port must not leave a privileged child behind.
  monitor.start();
  await settled(session, ANNOUNCE_WITHIN_SECONDS, stop);
  announce(session, server.url);
  await aborted(stop);
  log.debug({}, `stopping on ${String(stop.reason)}`);
  server.close();
  await Promise.all([outputs.close(), session.close()]);
}

export const define: Define = (command) => {
  const given = addSettings(command, 'daemon', () => true);
  command.action(async () => serve(parseSettings(await given())));
};
