import { access } from 'node:fs';
import { monotonicSeconds, sleep } from './clock.js';

/** Node's pool of threads for file reads. A read that is stuck in a driver keeps its thread for good. */

const NODE_THREADS = 4;
/** An idle thread costs 8 kB and no wake-up. */
const OUR_THREADS = 64;
/** Left to outputs and name look-ups, however many sensors stick. */
const RESERVED_THREADS = 2;
const DRAIN_SECONDS = 0.5;

const poolSize = (): number => Number(process.env.UV_THREADPOOL_SIZE) || NODE_THREADS;
let threads = poolSize();

/** For the command line alone, and before anything else: the pool reads its size once, at its first use. */
export function widenThreadPool(): void {
  const given = process.env.UV_THREADPOOL_SIZE;
  threads = Math.max(OUR_THREADS, poolSize());
  process.env.UV_THREADPOOL_SIZE = String(threads);
  access('.', () => undefined);
  // The user's own commands must not inherit it.
  if (given === undefined) delete process.env.UV_THREADPOOL_SIZE;
  else process.env.UV_THREADPOOL_SIZE = given;
}

export function threadsForSensors(): number {
  return Math.max(1, threads - RESERVED_THREADS);
}

let nativeCalls = 0;

/** Runs a native function in the pool. Node does not list such a call, so it is counted here for the exit. */
export function callInPool<Result>(
  start: (done: (error: Error | null, result: Result) => void) => void,
): Promise<Result> {
  nativeCalls++;
  return new Promise<Result>((resolve, reject) =>
    start((error, result) => (error ? reject(error) : resolve(result))),
  ).finally(() => nativeCalls--);
}

const hasReadInFlight = (): boolean =>
  nativeCalls > 0 || process.getActiveResourcesInfo().some((name) => name.startsWith('FSReq'));

/**
 * `process.exit` joins the pool's threads, and so never returns while one is stuck; test/daemon/stuck.test.ts shows
 * that. Node has no `_exit`, but V8 calls it with status 0 when told to exit on flags that contradict each other.
 */
async function exitWithoutJoining(status: number): Promise<void> {
  if (status === 0) {
    const { setFlagsFromString } = await import('node:v8');
    setFlagsFromString('--exit-on-contradictory-flags --abort-on-contradictory-flags');
    setFlagsFromString('--trace-gc-nvp --no-trace-gc-nvp');
  }
  process.kill(process.pid, 'SIGKILL');
}

/** Ends the process, whatever its threads are doing. */
export async function exitProcess(status: number): Promise<void> {
  // A failure's own status is worth waiting for, where a read is only slow.
  const deadline = monotonicSeconds() + (status === 0 ? 1 : 6) * DRAIN_SECONDS;
  while (hasReadInFlight() && monotonicSeconds() < deadline) await sleep(0.01);
  if (hasReadInFlight()) await exitWithoutJoining(status);
  process.exit(status);
}
