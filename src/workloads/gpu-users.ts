import { sharesOf } from '../energy/attribution.js';
import { numberIn } from '../readers/nvidia-smi/parse.js';
import { runProgram } from '../system/child.js';
import { getOrCreate } from '../system/values.js';

/** For each GPU, by hardware id, each process's share of it. */
export type GpuUsers = ReadonlyMap<string, ReadonlyMap<number, number>>;

const TIMEOUT_MS = 20_000;

/** `--query-compute-apps` CSV with its header. Windows gives no memory figure. */
export function parseComputeApps(text: string): { uuid: string; pid: number; memory: number | undefined }[] {
  const [header = [], ...rows] = text.split('\n').map((line) => line.split(',').map((cell) => cell.trim()));
  const column = (name: string): number => header.findIndex((cell) => cell.startsWith(name));
  return rows.flatMap((cells) => {
    const [uuid, pid] = [cells[column('gpu_uuid')], numberIn(cells[column('pid')])];
    return uuid && pid ? [{ uuid, pid, memory: numberIn(cells[column('used_')]) }] : [];
  });
}

/** Each process's SM utilisation from `pmon`, whose columns differ between drivers. Under MIG there is none. */
export function parsePmon(text: string): Map<number, number> {
  const [header = [], ...rows] = text.split('\n').map((line) => line.replace(/^#/, '').trim().split(/\s+/));
  const busy = new Map<number, number>();
  for (const cells of rows) {
    const [pid, percent] = [numberIn(cells[header.indexOf('pid')]), numberIn(cells[header.indexOf('sm')])];
    if (pid && percent && percent > 0) busy.set(pid, Math.max(percent, busy.get(pid) ?? 0));
  }
  return busy;
}

/** By utilisation where the driver gives it, else by memory, else equally. */
export function gpuUsersOf(apps: ReturnType<typeof parseComputeApps>, busy: ReadonlyMap<number, number>): GpuUsers {
  const byGpu = new Map<string, typeof apps>();
  for (const app of apps) getOrCreate(byGpu, `gpu:${app.uuid}`, () => []).push(app);
  return new Map(
    [...byGpu].map(([hardware, users]) => {
      const hasBusy = users.some(({ pid }) => busy.has(pid));
      return [
        hardware,
        sharesOf(
          new Map(users.map(({ pid, memory }) => [pid, hasBusy ? (busy.get(pid) ?? 0) : Math.max(1, memory ?? 1)])),
          0,
        ),
      ];
    }),
  );
}

/** Undefined if nvidia-smi could not say. */
export async function queryGpuUsers(program: string, stop: AbortSignal): Promise<GpuUsers | undefined> {
  const abort = new AbortController();
  const end = (): void => abort.abort();
  const timer = setTimeout(end, TIMEOUT_MS);
  stop.addEventListener('abort', end);
  try {
    const listed = await runProgram(
      [program, '--query-compute-apps=gpu_uuid,pid,used_gpu_memory', '--format=csv'],
      abort.signal,
    );
    if (listed.status !== 0) return undefined;
    const apps = parseComputeApps(listed.stdout);
    const isShared = new Set(apps.map(({ uuid }) => uuid)).size < apps.length;
    return gpuUsersOf(
      apps,
      parsePmon(isShared ? (await runProgram([program, 'pmon', '-c', '1', '-s', 'u'], abort.signal)).stdout : ''),
    );
  } catch {
    return undefined;
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', end);
  }
}
