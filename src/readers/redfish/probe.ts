import { blocked, meterPeriod, present, ReadError, type CreateReader } from '../reader.js';
import { detail, fault, meter, power, type Reading } from '../reading.js';
import { findChassis, hasSomeInput, readChassis, type Chassis, type ChassisPower, type Get } from './chassis.js';
import { RedfishClient } from './client.js';
import type { RedfishSettings } from './index.js';

const MAX_WATTS = 500_000;

/** Supplies count by themselves only where the chassis has no figure, which shows the ones that are missing. */
function readingsOf({ id }: Chassis, { watts, supplies }: ChassisPower): Reading[] {
  const standing = watts === undefined ? { role: meter('bmc', 'wall', 'supplies') } : { inside: 'the chassis' };
  return [
    ...power({ device: id, domain: 'system', role: meter('bmc', 'wall'), maxWatts: MAX_WATTS }, watts),
    ...supplies.flatMap((supply) => {
      const device = `${id}/${supply.name}`;
      const labels = { reader: 'redfish', device, sensor: 'input' };
      const input = { device, domain: 'input', maxWatts: MAX_WATTS, ...standing };
      const isMissed = watts === undefined && supply.inputWatts === undefined && !supply.isOff;
      const message = `the supply ${device} gives no input power, so the others are not the machine's total`;
      return [
        ...(isMissed
          ? [{ kind: 'silent' as const, sensor: input }, fault(device, 'unavailable', message)]
          : power(input, supply.inputWatts)),
        ...power({ device, domain: 'output', maxWatts: MAX_WATTS, inside: "the supply's input" }, supply.outputWatts),
        ...detail('voltage', labels, supply.volts),
        ...detail('current', labels, supply.amperes),
      ];
    }),
  ];
}

export const getWith =
  (client: RedfishClient, signal: AbortSignal): Get =>
  async (link) =>
    link === undefined ? undefined : client.get(link, signal);

export const create: CreateReader<RedfishSettings> = ({ settings }) => {
  const url = settings['redfish.url'];
  if (!url) return () => blocked('unavailable', 'no BMC is configured', 'give --redfish.url');
  const client = new RedfishClient(new URL(url), settings);
  // Discovery takes dozens of requests, so it outlives a failed poll, and goes on where a probe ran out of time.
  let chassis: Chassis | undefined;
  const described = new Map<string | undefined, unknown>();
  const discover = async (signal: AbortSignal): Promise<Chassis> => {
    const get = getWith(client, signal);
    const describe: Get = async (link) => {
      if (!described.has(link)) described.set(link, await get(link));
      return described.get(link);
    };
    return findChassis(describe, get, settings['redfish.chassis']).finally(() => signal.aborted || described.clear());
  };
  return async (probeSignal) => {
    const found = (chassis ??= await discover(probeSignal));
    return present({
      periodSeconds: meterPeriod(settings['redfish.interval'], settings),
      timeoutSeconds: 60,
      async poll(signal) {
        const figures = await readChassis(getWith(client, signal), found);
        if (figures.watts !== undefined || hasSomeInput(figures)) return readingsOf(found, figures);
        chassis = undefined;
        throw new ReadError('unavailable', 'the BMC has stopped reporting power', 'it may be restarting');
      },
      close: () => client.close(),
    });
  };
};
