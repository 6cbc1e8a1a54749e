import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { monotonicSeconds } from '../system/clock.js';
import { Failure } from '../system/errors.js';
import type * as Api from './api.js';
import type { Reply, Request } from './messages.js';

/** The readers stay open this long after a call, so that the next call need not find the hardware again. */
const KEPT_MS = 120_000;

/** One thread for each set of options. */
const threads = new Map<string, SamplingThread>();
let lastId = 0;

/** The caller's side of a thread that runs the readers. It keeps the process alive only while a call waits for it. */
class SamplingThread {
  private readonly worker: Worker;
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private calls = 0;
  private idleTimer: NodeJS.Timeout | undefined;
  private failure: string | undefined;

  constructor(
    private readonly key: string,
    options: Api.Options,
  ) {
    // The caller's own flags, such as --eval or a loader, are not for this thread.
    this.worker = new Worker(join(__dirname, 'sampling-thread.cjs'), { workerData: options, execArgv: [] });
    this.worker.on('message', (reply: Reply) => this.waiting.get(reply.id)?.(reply));
    this.worker.on('error', (error) => (this.failure = error.message));
    this.worker.on('exit', () => {
      this.forget();
      this.failure ??= 'the thread that reads the sensors has ended';
      for (const [id, settle] of this.waiting) settle({ id, error: this.failure });
    });
  }

  async measure<Value>(work: () => Value | PromiseLike<Value>): Promise<Api.Measurement<Value>> {
    const id = ++lastId;
    let isPrepared = false;
    this.calls++;
    clearTimeout(this.idleTimer);
    process.off('beforeExit', this.close);
    try {
      await this.ask({ kind: 'prepare', id });
      isPrepared = true;
      this.send({ kind: 'start', id, at: monotonicSeconds() });
      const value = await work();
      const { result } = await this.ask({ kind: 'end', id, at: monotonicSeconds() });
      return { value, ...(result as NonNullable<Reply['result']>) };
    } catch (error) {
      this.send({ kind: 'cancel', id });
      throw error;
    } finally {
      if (--this.calls === 0) {
        // The readers' child programs must be ended before the process is.
        process.once('beforeExit', this.close);
        this.idleTimer = setTimeout(this.close, KEPT_MS).unref();
        // Whoever mends the cause of a refusal gets a fresh look at the hardware.
        if (!isPrepared) this.close();
      }
    }
  }

  private readonly close = (): void => {
    this.forget();
    this.worker.ref();
    this.send({ kind: 'close' });
  };

  private forget(): void {
    clearTimeout(this.idleTimer);
    process.off('beforeExit', this.close);
    if (threads.get(this.key) === this) threads.delete(this.key);
  }

  private send(request: Request): void {
    this.worker.postMessage(request);
  }

  private async ask(request: Request & { id: number }): Promise<Reply> {
    this.worker.ref();
    const reply = await new Promise<Reply>((resolve) => {
      if (this.failure) return resolve({ id: request.id, error: this.failure });
      this.waiting.set(request.id, resolve);
      this.send(request);
    });
    this.waiting.delete(request.id);
    if (this.waiting.size === 0) this.worker.unref();
    if (reply.error !== undefined) throw new Failure(reply.error);
    return reply;
  }
}

export function measure<Value>(
  work: () => Value | PromiseLike<Value>,
  options: Api.Options = {},
): Promise<Api.Measurement<Value>> {
  const key = JSON.stringify(options);
  const thread = threads.get(key) ?? new SamplingThread(key, options);
  threads.set(key, thread);
  return thread.measure(work);
}
