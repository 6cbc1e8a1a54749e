import type { Settings } from '../config/schema.js';
import { localEnergyFeed, type EnergyFeed } from '../monitor/energy-feed.js';
import { reportOf, type Report } from '../monitor/json.js';
import { UsageError } from '../system/errors.js';
import { createLog, heldLog } from '../system/log.js';
import { printable } from '../system/text.js';
import { dig } from '../system/values.js';
import { ExporterClient, type RemoteOptions } from './exporter-client.js';
import { localServiceFor } from './local-service.js';
import { PolledEnergy } from './polled-energy.js';
import { firstReading, openSession, type Session } from './session.js';

/** What a measurement needs: marks, and readings for its power curve. */
export interface Meters {
  readonly energy: EnergyFeed;
  read(this: void): Promise<Report>;
}

/** Readings on demand, from the local readers or from a running exporter. */
export type Feed = (
  | { readonly exporter: ExporterClient; readonly session?: undefined }
  | { readonly exporter?: undefined; readonly session: Session }
) & {
  read(this: void): Promise<Report>;
  meters(): Promise<Meters>;
  close(): Promise<void>;
};

function remoteFeed(exporter: ExporterClient): Feed {
  return {
    exporter,
    read: exporter.reading,
    async meters() {
      const energy = await exporter.energyFeed();
      if (energy) return { energy, read: exporter.reading };
      const polled = new PolledEnergy(exporter.reading);
      return { energy: polled, read: polled.read };
    },
    close: () => Promise.resolve(),
  };
}

/** `beside` opens what is to run as long as the local readers do. */
export async function openFeed(
  settings: Settings,
  options: Partial<RemoteOptions>,
  stop?: AbortSignal,
  beside?: (session: Session) => Promise<{ close(): Promise<void> }>,
): Promise<Feed> {
  const { from } = options;
  if (from !== undefined) return remoteFeed(new ExporterClient({ ...options, from }));
  if (options.fromTokenFile ?? options.fromUser ?? options.fromPasswordFile ?? options.fromCaFile)
    throw new UsageError('credentials for an exporter need --from URL as well');
  const log = await createLog(settings['log-level'], settings['log-format']);
  const held = heldLog(log);
  const session = await openSession(settings, { log: held });
  const { monitor, hostname } = session;
  const extra = await beside?.(session);
  const close = async (): Promise<void> => void (await Promise.all([extra?.close(), session.close()]));
  const service = await localServiceFor(settings, await firstReading(session, stop));
  // The readers would advise installing a service that is there already.
  held.release((fields) => !service || (!service.exporter && dig(fields, 'reason') !== 'denied'));
  if (service) process.stderr.write(`powerexp: ${printable(service.note)}\n`);
  if (service?.exporter) {
    await close();
    return remoteFeed(service.exporter);
  }
  const read = (): Promise<Report> => {
    monitor.sampler.refresh(0, false);
    return Promise.resolve(reportOf(monitor.snapshot(), hostname));
  };
  return {
    session,
    read,
    meters: () => Promise.resolve({ energy: localEnergyFeed(monitor), read }),
    close,
  };
}
