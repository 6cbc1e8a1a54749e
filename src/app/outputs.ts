import type { Output } from '../outputs/output.js';
import type { Component } from '../readers/reading.js';
import type { HistoryRecorder } from '../store/recorder.js';
import { within } from '../system/clock.js';
import type { Session } from './session.js';

export interface Outputs {
  readonly store: HistoryRecorder | undefined;
  /** To be called before the session is closed, for its last reading. */
  close(): Promise<void>;
}

const FLUSH_SECONDS = 7;

/** Opens the outputs that are switched on, and has the sampler's timer feed them. */
export async function openOutputs(
  { settings, monitor, log, hostname }: Session,
  csvComponent?: Component,
): Promise<Outputs> {
  const { csv, 'ring-buffer': ring, 'push.kwollect': push, 'vm-power-dir': vmDirectory } = settings;
  const outputs: Output[] = [];
  if (csv)
    outputs.push(await (await import('../outputs/files/csv.js')).createCsvOutput(csv, settings, log, csvComponent));
  if (ring) {
    const { createRingBuffer, defaultRingPath } = await import('../outputs/files/ring-buffer.js');
    outputs.push(await createRingBuffer(ring === 'default' ? defaultRingPath() : ring, log));
  }
  if (vmDirectory) outputs.push(await (await import('../outputs/files/vm-files.js')).createVmFiles(vmDirectory, log));
  if (push) {
    const output = new (await import('../outputs/push/kwollect.js')).KwollectOutput(
      new URL(push),
      settings,
      hostname,
      log,
    );
    monitor.addStage({ extend: () => ({ pushDropped: output.queue.dropped }) });
    outputs.push(output);
  }
  if (settings.mqtt)
    outputs.push(new (await import('../outputs/push/mqtt.js')).MqttOutput(settings.mqtt, settings, log));
  for (const output of outputs) monitor.subscribeEvenly((sample) => output.take(sample));
  const store = settings.store
    ? new (await import('../store/recorder.js')).HistoryRecorder(settings.store, monitor.sampler, log)
    : undefined;
  if (store) {
    monitor.onCharge((charge) => store.take(charge));
    monitor.addStage({ read: () => store.writeIfDue(), extend: () => ({ isStoreUp: store.isUp }) });
  }
  const receiver = settings['remote-write'];
  const remote = receiver
    ? new (await import('../outputs/push/remote-write.js')).RemoteWrite(
        new URL(receiver),
        settings,
        monitor,
        hostname,
        log,
      )
    : undefined;
  if (remote) monitor.addStage({ extend: () => ({ remoteWriteDropped: remote.queue.dropped }) });
  return {
    store,
    async close() {
      if (store) {
        monitor.sampler.refresh(0, false);
        monitor.countUntil(Infinity);
      }
      await within(
        FLUSH_SECONDS,
        Promise.allSettled([remote, ...outputs, store].map(async (output) => output?.close())),
      );
    },
  };
}
