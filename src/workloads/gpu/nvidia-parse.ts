import { numberIn } from '../../readers/nvidia-smi/parse.js';
import { sum } from '../../system/values.js';

export interface ComputeApp {
  readonly uuid: string;
  readonly pid: number;
  readonly memory: number | undefined;
}

/** `--query-compute-apps` CSV with its header. Windows gives no memory figure. */
export function parseComputeApps(text: string): ComputeApp[] {
  const [header = [], ...rows] = text.split('\n').map((line) => line.split(',').map((cell) => cell.trim()));
  const column = (name: string): number => header.findIndex((cell) => cell.startsWith(name));
  return rows.flatMap((cells) => {
    const [uuid, pid] = [cells[column('gpu_uuid')], numberIn(cells[column('pid')])];
    return uuid && pid ? [{ uuid, pid, memory: numberIn(cells[column('used_')]) }] : [];
  });
}

export interface PmonRow {
  readonly gpu: number;
  readonly pid: number;
  /** Its use of the cores and the video engines. Under MIG, and for a process that did nothing, there may be none. */
  readonly percent: number | undefined;
}

/** A row for each pair of GPU and process, graphics included. The columns differ between drivers. */
export function parsePmon(text: string): PmonRow[] {
  const [header = [], ...rows] = text.split('\n').map((line) => line.replace(/^#/, '').trim().split(/\s+/));
  return rows.flatMap((cells) => {
    const cell = (name: string): number | undefined => numberIn(cells[header.indexOf(name)]);
    const [gpu, pid] = [cell('gpu'), cell('pid')];
    const uses = ['sm', 'enc', 'dec'].flatMap((name) => cell(name) ?? []).filter((use) => use >= 0 && use <= 100);
    return gpu === undefined || !pid ? [] : [{ gpu, pid, percent: uses.length > 0 ? sum(uses) : undefined }];
  });
}

export interface ListedGpu {
  readonly index: number;
  /** The size of each MIG device, by its number: `3g.40gb` is 3. */
  readonly slices: Map<number, number>;
}

/** `nvidia-smi -L`, by UUID. */
export function parseGpuList(text: string): Map<string, ListedGpu> {
  const gpus = new Map<string, ListedGpu>();
  let last: ListedGpu | undefined;
  for (const line of text.split('\n')) {
    const [, index, uuid] = /^GPU (\d{1,4}): .*\(UUID: (GPU-[\w-]+)\)/.exec(line) ?? [];
    if (uuid) gpus.set(uuid, (last = { index: Number(index), slices: new Map() }));
    const [, compute, size, device] = /^ {1,8}MIG (?:(\d)c\.)?(\d)g\.\S+ +Device +(\d{1,2}):/.exec(line) ?? [];
    if (device) last?.slices.set(Number(device), Number(compute ?? size));
  }
  return gpus;
}

/** From `nvidia-smi -q -x`: for each GPU's UUID, the number of the MIG device that each process runs on. */
export function parseMigProcesses(xml: string): Map<string, Map<number, number>> {
  const field = (text: string, tag: string): string | undefined => new RegExp(`<${tag}>([^<]*)<`).exec(text)?.[1];
  const instanceOf = (text: string): string =>
    `${field(text, 'gpu_instance_id')} ${field(text, 'compute_instance_id')}`;
  return new Map(
    xml
      .split('<gpu id=')
      .slice(1)
      .map((gpu) => {
        const devices = new Map(
          gpu
            .split('<mig_device>')
            .slice(1)
            .map((text) => [instanceOf(text), Number(field(text, 'index'))]),
        );
        const pairs = gpu
          .split('<process_info>')
          .slice(1)
          .flatMap((text): [number, number][] => {
            const [pid, device] = [numberIn(field(text, 'pid')), devices.get(instanceOf(text))];
            return pid && device !== undefined && Number.isInteger(device) ? [[pid, device]] : [];
          });
        return [field(gpu, 'uuid') ?? '', new Map(pairs)];
      }),
  );
}
