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

/** Timers fire a little early or late, so this share of a period counts as all of it. */
export const NEARLY = 0.9;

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

/** Waits for the work, but no longer than `seconds`, and not after `stop`. */
export async function within(seconds: number, work: Promise<unknown>, stop?: AbortSignal): Promise<void> {
  const done = new AbortController();
  const limit = sleep(seconds, stop ? AbortSignal.any([done.signal, stop]) : done.signal);
  await Promise.race([work, limit]).finally(() => done.abort());
}

const WAIT_STEPS = 8;

function afterSeconds(seconds: number, callback: () => void): () => void {
  const timer = setTimeout(callback, seconds * 1000);
  return () => clearTimeout(timer);
}

/**
 * A time limit for an answer. It is counted in steps, so that time in which this process did not run, and so could
 * neither ask nor listen, costs one step however long it was. Returns the function that cancels it.
 */
export function afterWaiting(seconds: number, callback: () => void, after: Clock['after'] = afterSeconds): () => void {
  let cancel: () => void;
  const step = (left: number): void => {
    cancel = after(seconds / WAIT_STEPS, left > 1 ? () => step(left - 1) : callback);
  };
  step(WAIT_STEPS);
  return () => cancel();
}

/** `detectSleep` is the platform's. */
export function systemClock(detectSleep: (lateSeconds: number) => boolean): Clock {
  const timers = new Set<{ dueAt: number }>();
  let lateSeconds = 0;
  /** Each delay is told once, whether the timer or a reply that overtakes it comes first. */
  const noteDelay = (now: number): void => {
    for (const timer of timers) {
      lateSeconds = Math.max(lateSeconds, now - timer.dueAt);
      timer.dueAt = Math.max(timer.dueAt, now);
    }
  };
  return {
    now: monotonicSeconds,
    unix: () => Date.now() / 1000,
    after(seconds, callback) {
      const timer = { dueAt: monotonicSeconds() + seconds };
      const fire = (): void => {
        noteDelay(monotonicSeconds());
        timers.delete(timer);
        callback();
      };
      const handle = setTimeout(fire, Math.ceil(seconds * 1000));
      timers.add(timer);
      return () => {
        timers.delete(timer);
        clearTimeout(handle);
      };
    },
    slept() {
      noteDelay(monotonicSeconds());
      const slept = detectSleep(lateSeconds);
      lateSeconds = 0;
      return slept;
    },
  };
}
