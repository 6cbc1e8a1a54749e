import { hostName } from '../../config/host-name.js';
import type { Settings } from '../../config/schema.js';
import type { Family } from '../metrics/catalog.js';
import { collect, type Rows } from '../metrics/collect.js';
import type { Monitor } from '../../monitor/monitor.js';
import { monotonicSeconds } from '../../system/clock.js';
import { describeError, UsageError } from '../../system/errors.js';
import { formatSpan } from '../../system/format.js';
import { basicAuthorization, httpRequest, type HttpResponse } from '../../system/http-client.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { readCaFile, readSecret } from '../../system/user-files.js';
import { PushQueue } from './push-queue.js';
import { encodeWriteRequest, type Labels, type WrittenSample } from './write-request.js';

/** The samples of one moment only: a receiver refuses a whole request for one sample that is too old. */
interface Request {
  readonly body: Uint8Array;
  readonly samples: number;
  readonly madeAt: number;
}

/** Prometheus adds this series to each scrape, and dashboards expect it. */
const UP = [
  { name: 'up', labels: [] },
  { labels: [], values: [1] },
] as [Pick<Family, 'name' | 'labels'>, Rows];

const REQUEST_SAMPLES = 2000;
const OLDEST_SECONDS = 2 * 3600;
const TIMEOUT_SECONDS = 10;
const SMALL_STEP_SECONDS = 30;
/** The first push comes when the readers have had time to answer. */
const FIRST_PUSH_SECONDS = 2;
/** Some receivers say this with a 500, which would be retried for ever in front of the fresh samples. */
const NEVER_ACCEPTED = /too old|out of (bounds|order)/i;
const NO_TENANT = /no org id|X-Scope-OrgID/i;

const FIXES: Record<number, string> = {
  401: 'check --remote-write.username and its password file, or --remote-write.token-file',
  403: 'check the rights of its user or token',
  404: 'the path is usually /api/v1/write, and Prometheus needs --web.enable-remote-write-receiver',
};

function headersOf(settings: Settings): Record<string, string> {
  const {
    'remote-write.username': user,
    'remote-write.password-file': password,
    'remote-write.token-file': token,
    'remote-write.tenant': tenant,
  } = settings;
  if (user && token) throw new UsageError('give either --remote-write.username or --remote-write.token-file, not both');
  return {
    'content-encoding': 'snappy',
    'content-type': 'application/x-protobuf',
    'user-agent': `powerexp/${VERSION}`,
    'x-prometheus-remote-write-version': '0.1.0',
    ...(tenant && { 'x-scope-orgid': tenant }),
    ...(token && { authorization: `Bearer ${readSecret(token, 'remote write token file')}` }),
    ...(user &&
      password && { authorization: basicAuthorization(user, readSecret(password, 'remote write password file')) }),
  };
}

/** Credentials may follow a redirect only within their own server. */
function movedWithinOrigin(url: URL, { status, headers: { location = '' } }: HttpResponse): URL | undefined {
  const target = [307, 308].includes(status) && URL.canParse(location, url.href) ? new URL(location, url) : undefined;
  return target?.origin === url.origin ? target : undefined;
}

/** Pushes the series of `/metrics`, as a scrape would see them. */
export class RemoteWrite {
  readonly queue: PushQueue<Request>;
  private readonly common: Record<string, string>;
  private live = new Map<string, Labels>();
  private sentUntil = 0;
  private timer: NodeJS.Timeout;

  constructor(
    url: URL,
    private readonly settings: Settings,
    private readonly monitor: Monitor,
    hostname: string | undefined,
    private readonly log: Log,
  ) {
    const caFile = settings['remote-write.ca-file'];
    const ca = readCaFile(caFile);
    headersOf(settings);
    this.common = {
      job: settings['remote-write.job'],
      instance: settings['remote-write.instance'] ?? hostName(settings),
      hostname: hostname ?? '',
    };
    this.queue = new PushQueue<Request>(
      {
        batchItems: 1,
        limit: settings['remote-write.queue'],
        pointsIn: ({ samples }) => samples,
        isExpired: ({ madeAt }) => monotonicSeconds() - madeAt > OLDEST_SECONDS,
        async send([request]) {
          const options = { body: request?.body, headers: headersOf(settings), ca, timeoutSeconds: TIMEOUT_SECONDS };
          const response = await httpRequest(url, options);
          const moved = movedWithinOrigin(url, response);
          return moved ? httpRequest(moved, options) : response;
        },
        isFinal: ({ status, text }) => (status < 500 && status !== 429) || NEVER_ACCEPTED.test(text),
        fixFor: ({ status, text }) => (NO_TENANT.test(text) ? 'give --remote-write.tenant' : FIXES[status]),
      },
      new ProblemLog(log, `--remote-write ${url.origin}`),
    );
    const interval = 1000 * settings['remote-write.interval'];
    const push = (): void => {
      this.timer = setTimeout(push, interval);
      this.sample();
      this.queue.flush();
    };
    this.timer = setTimeout(push, Math.min(interval, 1000 * FIRST_PUSH_SECONDS));
  }

  async close(): Promise<void> {
    clearTimeout(this.timer);
    this.sample();
    this.enqueue(new Map(), this.sentUntil + 1);
    const samples = await this.queue.close();
    if (samples > 0) this.log.warn({ samples }, `${samples} samples were not delivered by remote write`);
  }

  private sample(): void {
    const behindSeconds = (this.sentUntil - Date.now()) / 1000;
    if (behindSeconds > SMALL_STEP_SECONDS)
      this.log.warn(
        {},
        `--remote-write: the clock was set back by ${formatSpan(behindSeconds)}. Pushes go on at the new time; the receiver may refuse them as out of order until that time has passed, and those are counted as dropped`,
      );
    // After a small step back, the samples stay in order by keeping just ahead of the last ones.
    const time = behindSeconds > SMALL_STEP_SECONDS ? Date.now() : Math.max(Date.now(), this.sentUntil + 1);
    try {
      const samples = new Map<string, WrittenSample>();
      const options = { withCompat: this.settings.compat.length > 0, withProcess: true };
      for (const [family, rows] of [...collect(this.monitor.freshSnapshot(), options), UP])
        rows.values.forEach((value, row) => {
          const own = family.labels.map((name, index) => [name, rows.labels[row]?.[index] ?? ''] as const);
          const labels = [['__name__', family.name] as const, ...own, ...Object.entries(this.common)]
            .filter(([, text]) => text)
            .sort(([a], [b]) => (a < b ? -1 : 1));
          samples.set(labels.flat().join('\0'), { labels, value });
        });
      this.enqueue(samples, time);
    } catch (error) {
      this.log.error({ err: error }, `an output failed: ${describeError(error)}`);
    }
  }

  private enqueue(samples: ReadonlyMap<string, WrittenSample>, milliseconds: number): void {
    const ended = [...this.live]
      .filter(([key]) => !samples.has(key))
      .map(([, labels]): WrittenSample => ({ labels, value: 'stale' }));
    const all = [...samples.values(), ...ended];
    this.live = new Map([...samples].map(([key, { labels }]) => [key, labels]));
    this.sentUntil = milliseconds;
    while (all.length > 0) {
      const part = all.splice(0, REQUEST_SAMPLES);
      this.queue.add([
        { body: encodeWriteRequest(part, milliseconds), samples: part.length, madeAt: monotonicSeconds() },
      ]);
    }
  }
}
