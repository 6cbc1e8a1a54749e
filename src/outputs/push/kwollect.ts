import { shortHostName } from '../../config/host-name.js';
import type { Settings } from '../../config/schema.js';
import type { Sample } from '../../monitor/snapshot.js';
import { httpRequest } from '../../system/http-client.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { readSecret } from '../../system/user-files.js';
import type { Output } from '../output.js';
import { PushQueue } from './push-queue.js';

interface Point {
  readonly metric_id: string;
  readonly value: number;
  readonly timestamp: number | string;
  readonly labels: Readonly<Record<string, string>>;
  readonly device_id: string;
}

const BATCH_POINTS = 1000;
const TIMEOUT_SECONDS = 5;
const FINAL_STATUSES = new Set([400, 413, 422]);

/** Sends the power gauges to Kwollect in batches. What cannot be delivered waits in a bounded queue. */
export class KwollectOutput implements Output {
  readonly queue: PushQueue<Point>;
  private readonly deviceId: string;
  private readonly timer: NodeJS.Timeout;

  constructor(
    private readonly url: URL,
    private readonly settings: Settings,
    private readonly hostname: string | undefined,
    private readonly log: Log,
  ) {
    this.deviceId = settings['push.device-id'] ?? shortHostName(settings);
    this.headers();
    this.queue = new PushQueue<Point>(
      {
        batchItems: BATCH_POINTS,
        limit: settings['push.queue'],
        pointsIn: () => 1,
        send: async (batch) =>
          httpRequest(url, { body: JSON.stringify(batch), headers: this.headers(), timeoutSeconds: TIMEOUT_SECONDS }),
        isFinal: ({ status }) => FINAL_STATUSES.has(status),
        fixFor: ({ status }) =>
          status === 401 || status === 403
            ? 'give its token with --push.token-file'
            : FINAL_STATUSES.has(status)
              ? 'check the URL and --push.device-id'
              : undefined,
      },
      new ProblemLog(log, `--push.kwollect ${url.origin}`),
    );
    this.timer = setInterval(() => this.queue.flush(), 1000 * settings['push.interval']);
  }

  take({ unix, host, workloads = [], targets = [] }: Sample): void {
    // Kwollect's own API takes a date, and Grid'5000's takes seconds.
    const timestamp = /\/rpc\/insert_metrics\/?$/.test(this.url.pathname) ? new Date(unix * 1000).toISOString() : unix;
    const points: Point[] = [];
    const add = (name: string, value: number | undefined, labels: Record<string, string>): void => {
      if (value === undefined) return;
      points.push({
        metric_id: `powerexp_${name}_power_watts`,
        value,
        timestamp,
        labels: { ...labels, ...(this.hostname && { hostname: this.hostname }) },
        device_id: this.deviceId,
      });
    };
    add('host', host.watts, {
      basis: host.basis.join('+'),
      coverage: host.coverage,
      estimated: String(host.estimated),
    });
    for (const { component, watts } of host.components) add('component', watts, { component });
    for (const { kind, name, watts } of workloads) add('workload', watts, { kind, name });
    for (const { target, watts } of targets) add('target', watts, { target });
    this.queue.add(points);
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    const points = await this.queue.close();
    if (points > 0) this.log.warn({ points }, `${points} points were not delivered to Kwollect`);
  }

  private headers(): Record<string, string> {
    const file = this.settings['push.token-file'];
    return {
      'content-type': 'application/json',
      ...(file && { authorization: `Bearer ${readSecret(file, 'Kwollect token file')}` }),
    };
  }
}
