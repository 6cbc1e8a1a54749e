import type { Settings } from '../config/schema.js';
import { remoteReader, type RemoteOptions } from './exporter-client.js';
import { localEnergyFeed, type EnergyFeed } from '../monitor/energy-feed.js';
import { PolledEnergy } from './polled-energy.js';
import { reportOf, type Report } from '../monitor/json.js';
import { UsageError } from '../system/errors.js';
import { firstReading, openSession, type Session } from './session.js';

/** Readings on demand, from the local readers or from a running exporter. */
export interface Feed {
  readonly isRemote: boolean;
  readonly energy: EnergyFeed;
  read(this: void): Promise<Report>;
  close(): Promise<void>;
}

export async function openFeed(
  settings: Settings,
  options: Partial<RemoteOptions>,
  stop?: AbortSignal,
  beside?: (session: Session) => Promise<{ close(): Promise<void> }>,
): Promise<Feed> {
  const { from } = options;
  if (from !== undefined) {
    const energy = new PolledEnergy(remoteReader({ ...options, from }));
    return { isRemote: true, energy, read: energy.read, close: () => Promise.resolve() };
  }
  if (options.fromTokenFile ?? options.fromUser ?? options.fromPasswordFile ?? options.fromCaFile)
    throw new UsageError('credentials for an exporter need --from URL as well');
  const session = await openSession(settings);
  const extra = await beside?.(session);
  await firstReading(session, stop);
  return {
    isRemote: false,
    energy: localEnergyFeed(session.monitor),
    read() {
      session.monitor.sampler.refresh(0, false);
      return Promise.resolve(reportOf(session.monitor.snapshot(), session.hostname));
    },
    close: async () => void (await Promise.all([extra?.close(), session.close()])),
  };
}
