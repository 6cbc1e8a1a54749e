import { HeldFile } from './files.js';

export interface Clock {
  /** Monotonic seconds. Every duration is taken from this. */
  now(): number;
  /** Unix seconds, for display only: it can step. */
  unix(): number;
  /** Calls back once, and returns the function that cancels it. */
  after(seconds: number, callback: () => void): () => void;
  /** Whether the machine was suspended since the last call. */
  slept(): boolean;
}

const SHORTEST_SLEEP_SECONDS = 0.5;

export function monotonicSeconds(): number {
  return process.uptime();
}

/** Resolves after the delay, or at once when the signal aborts. */
export function sleep(seconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const timer = setTimeout(finish, Math.max(0, seconds * 1000));
    signal?.addEventListener('abort', finish);
  });
}

/** Waits for the work, but no longer than `seconds`. */
export async function within(seconds: number, work: Promise<unknown>): Promise<void> {
  const done = new AbortController();
  await Promise.race([work, sleep(seconds, done.signal)]).finally(() => done.abort());
}

export function systemClock(procfs: string): Clock {
  const uptime = process.platform === 'linux' ? new HeldFile(`${procfs}/uptime`) : undefined;
  let knownLead = Infinity;
  return {
    now: monotonicSeconds,
    unix: () => Date.now() / 1000,
    after(seconds, callback) {
      const timer = setTimeout(callback, Math.ceil(seconds * 1000));
      return () => clearTimeout(timer);
    },
    // Linux's uptime counts sleep and its monotonic clock does not. Elsewhere sleep shows as a long gap.
    slept() {
      const before = monotonicSeconds();
      const sinceBoot = parseFloat(uptime?.tryRead(32) ?? '');
      if (Number.isNaN(sinceBoot)) return false;
      const slept = sinceBoot - monotonicSeconds() > knownLead + SHORTEST_SLEEP_SECONDS;
      knownLead = sinceBoot - before;
      return slept;
    },
  };
}
