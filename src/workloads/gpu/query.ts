import type { Settings } from '../../config/schema.js';
import { normalisePciAddress } from '../../readers/pci.js';
import { locate } from '../../readers/program.js';
import { DrmUsers } from './drm.js';
import { NvidiaUsers } from './nvidia.js';
import type { AwakeGpu, GpuUsers } from './users.js';

/** Asks who uses these GPUs, each by the means that its maker has. */
export function gpuQuery(settings: Settings): (gpus: readonly AwakeGpu[], stop: AbortSignal) => Promise<GpuUsers> {
  const drm = settings['workloads.drm'] ? new DrmUsers(settings) : undefined;
  let nvidia: NvidiaUsers | undefined;
  return async (gpus, stop) => {
    const ofNvidia = gpus.filter(({ hardware }) => hardware.startsWith('gpu:GPU-'));
    const others = gpus.filter(({ hardware }) => normalisePciAddress(hardware.slice('gpu:'.length)));
    const program = ofNvidia.length > 0 && !nvidia ? locate('nvidia-smi', settings) : undefined;
    if (program) nvidia = new NvidiaUsers(program);
    const answers = await Promise.all([
      ofNvidia.length > 0 ? nvidia?.query(ofNvidia, stop) : undefined,
      others.length > 0 ? drm?.query(others) : undefined,
    ]);
    return new Map(answers.flatMap((users) => [...(users ?? [])]));
  };
}

/** `utilisations` are by the devices' labels. */
export function awakeGpus(
  devices: readonly string[],
  utilisations: ReadonlyMap<string | undefined, number>,
): AwakeGpu[] {
  return devices.map((device) => {
    const utilisation = utilisations.get(device);
    return { hardware: `gpu:${device}`, isBusy: utilisation === undefined ? undefined : utilisation > 0 };
  });
}
