import { hostname } from 'node:os';
import { monotonicSeconds } from '../../system/clock.js';
import { describeError } from '../../system/errors.js';
import { basicAuthorization, httpRequest } from '../../system/http-client.js';
import { parseBoundedJson } from '../../system/json.js';
import { readSecret } from '../../system/user-files.js';
import { LoginGuard } from '../login-guard.js';
import { blocked, present, ReadError, type CreateReader } from '../reader.js';
import { meter, type Reading } from '../reading.js';
import type { KwollectSettings } from './index.js';
import { PointBuffer, pointsIn, type Point } from './points.js';

/** At 50 points a second, this much still fits one answer. */
const LOOK_BACK_SECONDS = 180;
/** The first reading is the mean of this long. */
const FIRST_WINDOW_SECONDS = 2;
const unix = (): number => Date.now() / 1000;

export const create: CreateReader<KwollectSettings> = ({ settings }) => {
  const {
    'kwollect.url': base,
    'kwollect.metric': metric,
    'kwollect.interval': interval,
    'kwollect.username': user,
    'kwollect.password-file': file,
  } = settings;
  if (!base) return () => blocked('unavailable', 'no Kwollect site is configured', 'give --kwollect.url');
  const node = settings['kwollect.node'] ?? hostname().split('.')[0] ?? '';
  const guard = new LoginGuard();
  // Both outlive a failure, so that the points of an outage still count.
  const buffer = new PointBuffer();
  let delay = settings['kwollect.delay'];

  async function fetchPoints(signal: AbortSignal): Promise<Point[]> {
    const url = new URL(base ?? '');
    const earliest = unix() - LOOK_BACK_SECONDS - (delay ?? 0);
    const query = {
      nodes: node,
      metrics: metric,
      start_time: Math.floor(Number.isFinite(buffer.openFrom) ? Math.max(earliest, buffer.openFrom) : earliest),
      end_time: Math.ceil(unix()),
    };
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, String(value));
    const password = file && readSecret(file, 'Kwollect password file');
    guard.check(password);
    const headers = user && password ? { authorization: basicAuthorization(user, password) } : undefined;
    const { status, text } = await httpRequest(url, { headers, signal, timeoutSeconds: 9 }).catch((error: unknown) => {
      throw new ReadError('io', `cannot read ${url.host}: ${describeError(error)}`, 'check --kwollect.url');
    });
    if (status === 401 || status === 403)
      throw guard.refused(
        new ReadError(
          'denied',
          `${url.host} answered ${status}`,
          'check --kwollect.username and --kwollect.password-file',
        ),
      );
    if (status !== 200 || !/^\s*\[/.test(text))
      throw new ReadError('parse', `${url.host} answered ${status} with no list of points`, 'check --kwollect.url');
    guard.accepted();
    const points = pointsIn(parseBoundedJson(text), node, metric);
    buffer.add(points);
    return points;
  }

  return async (probeSignal) => {
    const isFirst = buffer.size === 0;
    const newest = (await fetchPoints(probeSignal)).reduce((latest, { time }) => Math.max(latest, time), -Infinity);
    if (newest === -Infinity)
      return blocked(
        'unavailable',
        `Kwollect has no recent ${metric} for ${node}`,
        'check --kwollect.node; a node with no wattmeter may have --kwollect.metric bmc_node_power_watt',
      );
    // Points are played at one fixed delay, by which `measure` finds those of its own run.
    const delaySeconds = (delay ??= Math.max(0, unix() - newest) + 2 * interval);
    if (isFirst) buffer.release(unix() - delaySeconds - FIRST_WINDOW_SECONDS);
    let fetchedAt = monotonicSeconds();
    return present({
      periodSeconds: Math.max(1, settings.interval),
      async poll(signal) {
        if (monotonicSeconds() - fetchedAt >= 0.9 * interval) {
          fetchedAt = monotonicSeconds();
          await fetchPoints(signal);
        }
        const role = { ...meter('declared', 'wall'), members: buffer.size, delaySeconds };
        return buffer
          .release(unix() - delaySeconds)
          .flatMap(({ port, joules, seconds }): Reading[] =>
            seconds > 0 ? [{ kind: 'energy', sensor: { device: node, domain: port, role }, joules, seconds }] : [],
          );
      },
    });
  };
};
