import { Backoff } from '../../system/backoff.js';
import { describeError } from '../../system/errors.js';
import type { HttpResponse } from '../../system/http-client.js';
import type { ProblemLog } from '../../system/log.js';
import { printable, withoutPassword } from '../../system/text.js';
import { sum } from '../../system/values.js';

export interface Destination<Item> {
  readonly batchItems: number;
  /** The most points that wait. Beyond it the oldest are dropped. */
  readonly limit: number;
  pointsIn(item: Item): number;
  isExpired?(item: Item): boolean;
  send(batch: readonly Item[]): Promise<HttpResponse>;
  /** Whether the server has judged the batch itself, and would refuse it again. */
  isFinal(response: HttpResponse): boolean;
  fixFor(response: HttpResponse): string | undefined;
}

const REASON_LIMIT = 300;

/** The server's own reason. A page of HTML comes from a proxy, and holds none. */
function describeAnswer({ status, headers, text }: HttpResponse): string {
  if (status < 400 && headers.location)
    return `the server answered ${status} and points to ${withoutPassword(headers.location)}; give that URL instead`;
  const reason = text.trimStart().startsWith('<') ? '' : (text.trim().split('\n')[0] ?? '');
  return `the server answered ${status}${reason && `: ${printable(reason.slice(0, REASON_LIMIT))}`}`;
}

/** Delivers in order, one request at a time. What cannot be delivered waits, within bounds, and the retries back off. */
export class PushQueue<Item> {
  dropped = 0;
  private items: Item[] = [];
  private waiting = 0;
  private readonly backoff = new Backoff();
  private retry: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private isClosed = false;

  constructor(
    private readonly destination: Destination<Item>,
    private readonly problems: ProblemLog,
  ) {}

  add(items: readonly Item[]): void {
    for (const item of items) this.items.push(item);
    this.waiting += this.pointsIn(items);
    this.trim();
  }

  /** Starts to send, unless that is under way or a retry is due. */
  flush(): void {
    if (!this.retry) this.running ??= this.drain().finally(() => (this.running = undefined));
  }

  /** Makes one last try. Resolves to the number of points that were left. */
  async close(): Promise<number> {
    this.isClosed = true;
    clearTimeout(this.retry);
    await this.running;
    await this.drain();
    return this.waiting;
  }

  private pointsIn(items: readonly Item[]): number {
    return sum(items.map((item) => this.destination.pointsIn(item)));
  }

  private trim(): void {
    const { destination } = this;
    let count = 0;
    for (const item of this.items) {
      if (this.waiting <= destination.limit && !destination.isExpired?.(item)) break;
      this.waiting -= destination.pointsIn(item);
      this.dropped += destination.pointsIn(item);
      count++;
    }
    this.items.splice(0, count);
  }

  private async drain(): Promise<void> {
    const { destination, problems } = this;
    while (this.items.length > 0) {
      const batch = this.items.splice(0, destination.batchItems);
      this.waiting -= this.pointsIn(batch);
      try {
        const response = await destination.send(batch);
        const { status } = response;
        const refusal = [describeAnswer(response), destination.fixFor(response)].filter(Boolean).join('; ');
        if (status < 300) problems.cleared();
        else if (status < 400 || !destination.isFinal(response)) throw new Error(refusal);
        else {
          this.dropped += this.pointsIn(batch);
          problems.failed(`${refusal}; that batch is dropped`);
        }
        this.backoff.reset();
      } catch (error) {
        this.items = batch.concat(this.items);
        this.waiting += this.pointsIn(batch);
        this.trim();
        problems.failed(`${describeError(error)}; points are queued and sent when it is back`);
        if (!this.isClosed)
          this.retry = setTimeout(() => {
            this.retry = undefined;
            this.flush();
          }, 1000 * this.backoff.next());
        return;
      }
    }
  }
}
