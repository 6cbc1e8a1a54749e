import { runProgram } from '../../system/child.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';
import {
  parseComputeApps,
  parseGpuList,
  parseMigProcesses,
  parsePmon,
  type ListedGpu,
  type PmonRow,
} from './nvidia-parse.js';
import { usersOfGpu, usersOfMig, type AwakeGpu, type GpuUsers, type Users } from './users.js';

const TIMEOUT_SECONDS = 20;
const LIST_LIFETIME_SECONDS = 60;

/** Asks nvidia-smi who uses each GPU. */
export class NvidiaUsers {
  private list: { readonly at: number; readonly gpus: Map<string, ListedGpu> } | undefined;

  constructor(private readonly program: string) {}

  /** Empty if nvidia-smi could not say. */
  async query(gpus: readonly AwakeGpu[], stop: AbortSignal): Promise<GpuUsers> {
    const done = new AbortController();
    const end = (): void => done.abort();
    stop.addEventListener('abort', end);
    void sleep(TIMEOUT_SECONDS, done.signal).then(end);
    const run = async (...args: string[]): Promise<string | undefined> => {
      const output = await runProgram([this.program, ...args], done.signal).catch(() => undefined);
      return output?.status === 0 ? output.stdout : undefined;
    };
    try {
      return await this.gather(gpus, run);
    } finally {
      end();
      stop.removeEventListener('abort', end);
    }
  }

  private async gather(
    gpus: readonly AwakeGpu[],
    run: (...args: string[]) => Promise<string | undefined>,
  ): Promise<GpuUsers> {
    const users = new Map<string, Users>();
    const listed = await run('--query-compute-apps=gpu_uuid,pid,used_gpu_memory', '--format=csv');
    if (listed === undefined) return users;
    const apps = parseComputeApps(listed);
    // pmon takes a second and wakes the driver, which idle GPUs are spared.
    const needsMore = apps.length > 0 || gpus.some(({ isBusy }) => isBusy !== false);
    if (needsMore && monotonicSeconds() - (this.list?.at ?? -Infinity) > LIST_LIFETIME_SECONDS)
      this.list = { at: monotonicSeconds(), gpus: parseGpuList((await run('-L')) ?? '') };
    const known = this.list?.gpus;
    const hasMig = apps.some(({ uuid }) => known?.get(uuid)?.slices.size);
    const rows = parsePmon((needsMore && (await run('pmon', '-c', '1', '-s', 'u'))) || '');
    const migProcesses = parseMigProcesses((hasMig && (await run('-q', '-x'))) || '');
    for (const { hardware, isBusy } of gpus) {
      const uuid = hardware.slice('gpu:'.length);
      const gpu = known?.get(uuid);
      const own = apps.filter((app) => app.uuid === uuid);
      const isOwnRow = (row: PmonRow): boolean =>
        gpu ? row.gpu === gpu.index : own.some(({ pid }) => pid === row.pid);
      const shares =
        gpu?.slices.size && own.length > 0
          ? usersOfMig(own, migProcesses.get(uuid) ?? new Map(), gpu.slices)
          : usersOfGpu(own, rows.filter(isOwnRow), isBusy);
      if (shares) users.set(hardware, shares);
    }
    return users;
  }
}
