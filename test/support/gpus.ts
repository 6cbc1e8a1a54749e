import { standIn } from './stand-ins.js';

export const gpuUuid = (index) => `GPU-12345678-aaaa-bbbb-cccc-00000000000${index}`;

/** A stand-in nvidia-smi with one GPU for each figure of watts. `more` overrides the fields of each. */
export function nvidiaSmi(watts, more = {}) {
  const gpus = watts.map((draw, index) => ({
    uuid: gpuUuid(index),
    'pci.bus_id': `00000000:0${index + 1}:00.0`,
    name: 'NVIDIA L4',
    'power.draw': draw,
    'power.limit': 300,
    'temperature.gpu': 45,
    'utilization.gpu': 50,
    ...more,
  }));
  const child = standIn('nvidia-smi', { gpus });
  return { ...child, gpus, settings: { readers: 'nvidia-smi', 'path.nvidia-smi': child.path } };
}
