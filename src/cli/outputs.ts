import type { Output } from '../outputs/output.js';
import type { Session } from './session.js';

/** Opens the outputs that are switched on, and has the sampler's timer feed them. */
export async function openOutputs({ settings, monitor, log, hostname }: Session): Promise<Output[]> {
  const { csv, 'ring-buffer': ring, 'push.kwollect': push, 'vm-power-dir': vmDirectory } = settings;
  const outputs: Output[] = [];
  if (csv) outputs.push(await (await import('../outputs/csv.js')).createCsvOutput(csv, settings, log));
  if (ring) {
    const { createRingBuffer, defaultRingPath } = await import('../outputs/ring-buffer.js');
    outputs.push(await createRingBuffer(ring === 'default' ? defaultRingPath() : ring, log));
  }
  if (vmDirectory) outputs.push(await (await import('../outputs/vm-files.js')).createVmFiles(vmDirectory, log));
  if (push) {
    const output = new (await import('../outputs/kwollect.js')).KwollectOutput(new URL(push), settings, hostname, log);
    monitor.addStage({ extend: () => ({ pushDropped: output.dropped }) });
    outputs.push(output);
  }
  for (const output of outputs) monitor.subscribeEvenly((sample) => output.take(sample));
  return outputs;
}
