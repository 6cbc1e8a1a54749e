import { parentPort, workerData } from 'node:worker_threads';
import { firstReading, type Session } from '../app/session.js';
import { localEnergyFeed, type LocalMark } from '../monitor/energy-feed.js';
import { reportOf } from '../monitor/json.js';
import { explainNoReading } from '../monitor/wording.js';
import { describeError, Failure } from '../system/errors.js';
import { finalUse, isTooShort } from '../tools/measure/recorder.js';
import { staleMeterIn, withoutMeter } from '../tools/measure/stale.js';
import type * as Api from './api.js';
import type { Reply, Request, Result } from './messages.js';
import { openWith } from './session.js';

/** The readers run here, so that they go on while the measured function blocks the caller's thread. */

const PAUSE_SECONDS = 0.01;

async function start() {
  const session: Session = await openWith(workerData as Api.Options, '100ms');
  await firstReading(session);
  return { session, monitor: session.monitor, energy: localEnergyFeed(session.monitor) };
}

const started = start();
const measurements = new Map<number, { readonly start: LocalMark; readonly release: () => void }>();

async function answer(request: Exclude<Request, { kind: 'close' }>): Promise<Result | undefined> {
  const { monitor, energy } = await started;
  if (request.kind === 'prepare') {
    await monitor.sampler.readForMark();
    if (monitor.host().watts === undefined) throw new Failure(explainNoReading(monitor.snapshot()));
    return undefined;
  }
  if (request.kind === 'start') {
    const mark = { mark: monitor.mark(request.at) };
    return void measurements.set(request.id, { start: mark, release: energy.keep(mark) });
  }
  const { start: first, release } = measurements.get(request.id) ?? {};
  measurements.delete(request.id);
  release?.();
  if (request.kind === 'cancel') return undefined;
  const marks = [first, await energy.mark(request.at)] as const;
  const { host } = reportOf(monitor.snapshot(), undefined);
  const whole = await finalUse(energy, marks, host, PAUSE_SECONDS);
  const use = withoutMeter(whole, staleMeterIn(host.basis, whole.seconds));
  const { joules: energyJoules, uncertaintyJoules, seconds: durationSeconds, estimated, complete } = use;
  if (!complete && energyJoules === 0)
    return { energyJoules: NaN, uncertaintyJoules: NaN, durationSeconds, estimated, complete, tooShort: false };
  return { energyJoules, uncertaintyJoules, durationSeconds, estimated, complete, tooShort: isTooShort(use) };
}

// A failed start is told to whoever asks.
started.catch(() => undefined);
parentPort?.on('message', (request: Request) => {
  if (request.kind === 'close')
    return void started
      .then(({ session }) => session.close())
      .catch(() => undefined)
      .then(() => process.exit());
  const reply = (more: Omit<Reply, 'id'>): void => {
    if (request.kind === 'prepare' || request.kind === 'end') parentPort?.postMessage({ id: request.id, ...more });
  };
  answer(request).then(
    (result) => reply({ result }),
    (error: unknown) => reply({ error: describeError(error) }),
  );
});
