import { hostname as machineName } from 'node:os';
import type { Settings } from '../config/schema.js';
import type { Sample } from '../snapshot/snapshot.js';
import { Backoff } from '../system/backoff.js';
import { sleep } from '../system/clock.js';
import { describeError } from '../system/errors.js';
import { httpRequest } from '../system/http-client.js';
import { ProblemLog, type Log } from '../system/log.js';
import { readSecret } from '../system/user-files.js';
import type { Output } from './output.js';

interface Point {
  readonly metric_id: string;
  readonly value: number;
  readonly timestamp: number | string;
  readonly labels: Readonly<Record<string, string>>;
  readonly device_id: string;
}

const BATCH_POINTS = 1000;
const TIMEOUT_SECONDS = 5;
/** The server has judged the batch itself, and would refuse it again. */
const FINAL_STATUSES = new Set([400, 413, 422]);

/** Sends the power gauges to Kwollect in batches. What cannot be delivered waits in a bounded queue. */
export class KwollectOutput implements Output {
  dropped = 0;
  private queue: Point[] = [];
  private readonly stop = new AbortController();
  private readonly problems: ProblemLog;
  private readonly deviceId: string;
  private readonly running: Promise<void>;

  constructor(
    private readonly url: URL,
    private readonly settings: Settings,
    private readonly hostname: string | undefined,
    private readonly log: Log,
  ) {
    this.problems = new ProblemLog(log, `--push.kwollect ${url.origin}`);
    this.deviceId = settings['push.device-id'] ?? machineName().split('.')[0] ?? '';
    this.headers();
    this.running = this.run();
  }

  take({ unix, host, workloads = [], targets = [] }: Sample): void {
    // Kwollect's own API takes a date, and Grid'5000's takes seconds.
    const timestamp = /\/rpc\/insert_metrics\/?$/.test(this.url.pathname) ? new Date(unix * 1000).toISOString() : unix;
    const add = (name: string, value: number | undefined, labels: Record<string, string>): void => {
      if (value === undefined) return;
      this.queue.push({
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
    this.trim();
  }

  async close(): Promise<void> {
    this.stop.abort();
    await this.running;
    if (!(await this.flush()))
      this.log.warn({ points: this.queue.length }, `${this.queue.length} points were not delivered to Kwollect`);
  }

  private headers(): Record<string, string> {
    const file = this.settings['push.token-file'];
    return {
      'content-type': 'application/json',
      ...(file && { authorization: `Bearer ${readSecret(file, 'Kwollect token file')}` }),
    };
  }

  private trim(): void {
    this.dropped += this.queue.splice(0, Math.max(0, this.queue.length - this.settings['push.queue'])).length;
  }

  private async run(): Promise<void> {
    const backoff = new Backoff();
    for (let delay = this.settings['push.interval']; ;) {
      await sleep(delay, this.stop.signal);
      if (this.stop.signal.aborted) return;
      const delivered = await this.flush();
      if (delivered) backoff.reset();
      delay = delivered ? this.settings['push.interval'] : backoff.next();
    }
  }

  /** Whether all that was waiting has gone. */
  private async flush(): Promise<boolean> {
    for (let batches = Math.ceil(this.queue.length / BATCH_POINTS); batches > 0; batches--) {
      const batch = this.queue.splice(0, BATCH_POINTS);
      try {
        const { status } = await httpRequest(this.url, {
          body: JSON.stringify(batch),
          headers: this.headers(),
          timeoutSeconds: TIMEOUT_SECONDS,
        });
        if (FINAL_STATUSES.has(status)) {
          this.dropped += batch.length;
          this.problems.failed(`the server refused a batch with status ${status}; check the URL and --push.device-id`);
        } else if (status === 401 || status === 403)
          throw new Error(`the server answered ${status}; give its token with --push.token-file`);
        else if (status >= 300) throw new Error(`the server answered ${status}`);
        else this.problems.cleared();
      } catch (error) {
        this.queue = batch.concat(this.queue);
        this.trim();
        this.problems.failed(`${describeError(error)}; points are queued and sent when it is back`);
        return false;
      }
    }
    return true;
  }
}
