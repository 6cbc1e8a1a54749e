import { cpus } from 'node:os';
import { Worker } from 'node:worker_threads';

const FULL = 1000;

/** Runs in each worker, from its own source text, so it may use nothing but its argument and globals. */
function spin(permille: Int32Array): void {
  const cycleMs = 50;
  for (;;) {
    const start = performance.now();
    const duty = Atomics.load(permille, 0);
    while (performance.now() - start < (cycleMs * duty) / 1000)
      for (let step = 0; step < 1000; step++) Math.sqrt(Math.random());
    Atomics.wait(permille, 0, duty, Math.max(0, start + cycleMs - performance.now()));
  }
}

/** Keeps every CPU busy for a share of each 50 ms. */
export class Load {
  private readonly permille = new Int32Array(new SharedArrayBuffer(4));
  private readonly workers = cpus().map(
    () =>
      new Worker(`(${spin.toString()})(require('node:worker_threads').workerData)`, {
        eval: true,
        workerData: this.permille,
      }),
  );

  setDuty(share: number): void {
    Atomics.store(this.permille, 0, Math.round(share * FULL));
    Atomics.notify(this.permille, 0);
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }
}
