import { asArray, asString, dig } from '../../system/values.js';
import { blocked, meterPeriod, present, ReadError, type CreateReader } from '../reader.js';
import { detail, meter, power, type Reading } from '../reading.js';
import { RedfishClient } from './client.js';
import type { RedfishSettings } from './index.js';
import {
  consumedWatts,
  environmentWatts,
  holdsSystem,
  inputWatts,
  isInstalled,
  linkOf,
  mayBeWholeMachine,
  suppliesInPower,
  supplyInMetrics,
  type Supply,
} from './resources.js';

type Get = (link: string | undefined) => Promise<unknown>;

/** The links to poll for one chassis. */
interface Chassis {
  readonly id: string;
  readonly power: string | undefined;
  readonly environment: string | undefined;
  readonly supplyMetrics: readonly (string | undefined)[];
}

const MAX_MEMBERS = 256;
const MAX_WATTS = 500_000;

async function membersOf(get: Get, link: string | undefined): Promise<unknown[]> {
  const links: (string | undefined)[] = [];
  const pages = new Set<string>();
  for (let page = link; page && !pages.has(page) && pages.size < MAX_MEMBERS;) {
    pages.add(page);
    const body = await get(page);
    links.push(
      ...asArray(dig(body, 'Members'))
        .slice(0, MAX_MEMBERS)
        .map((member) => linkOf(member)),
    );
    page = asString(dig(body, 'Members@odata.nextLink') ?? dig(body, '@odata.nextLink'));
  }
  const members: unknown[] = [];
  for (const member of links.slice(0, MAX_MEMBERS)) members.push(await get(member));
  return members.filter((member) => member !== undefined);
}

async function readChassis(get: Get, chassis: Chassis): Promise<{ watts: number | undefined; supplies: Supply[] }> {
  const body = await get(chassis.power);
  const supplies = new Map(suppliesInPower(body).map((supply) => [supply.name, supply]));
  for (const [index, link] of chassis.supplyMetrics.entries()) {
    const supply = supplyInMetrics(await get(link), index);
    if (supply.inputWatts !== undefined || supply.outputWatts !== undefined)
      supplies.set(supply.name, { ...supply, volts: supply.volts ?? supplies.get(supply.name)?.volts });
  }
  const watts =
    consumedWatts(body) ?? environmentWatts(await get(chassis.environment)) ?? inputWatts([...supplies.values()]);
  return { watts, supplies: [...supplies.values()] };
}

/** Chassis nest and overlap, so exactly one is read: the one that holds the computer and has a figure. */
async function findChassis(get: Get, wanted: string | undefined): Promise<Chassis> {
  const root = await get('/redfish/v1/');
  if (root === undefined)
    throw new ReadError('unavailable', 'there is no Redfish service at /redfish/v1/', 'check --redfish.url');
  const all = await membersOf(get, linkOf(root, 'Chassis'));
  const idOf = (body: unknown): string => asString(dig(body, 'Id')) ?? 'chassis';
  const wholes = all.filter(mayBeWholeMachine);
  const candidates = wanted
    ? all.filter((body) => idOf(body) === wanted)
    : wholes.some(holdsSystem)
      ? wholes.filter(holdsSystem)
      : wholes;
  for (const body of candidates) {
    const supplies = await membersOf(get, linkOf(await get(linkOf(body, 'PowerSubsystem')), 'PowerSupplies'));
    const supplyMetrics = supplies.map((supply) => (isInstalled(supply) ? linkOf(supply, 'Metrics') : undefined));
    const chassis = {
      id: idOf(body),
      power: linkOf(body, 'Power'),
      environment: linkOf(body, 'EnvironmentMetrics'),
      supplyMetrics,
    };
    if ((await readChassis(get, chassis)).watts !== undefined) return chassis;
  }
  throw new ReadError(
    'unavailable',
    `the BMC reports no power for ${wanted ? `the chassis "${wanted}"` : 'the whole machine'}`,
    `its supplies may have no meter; --redfish.chassis can name one of: ${all.slice(0, 12).map(idOf).join(', ')}`,
  );
}

function supplyReadings(chassisId: string, supply: Supply): Reading[] {
  const device = `${chassisId}/${supply.name}`;
  const labels = { reader: 'redfish', device, sensor: 'input' };
  return [
    ...power({ device, domain: 'input', maxWatts: MAX_WATTS }, supply.inputWatts),
    ...power({ device, domain: 'output', maxWatts: MAX_WATTS }, supply.outputWatts),
    ...detail('voltage', labels, supply.volts),
    ...detail('current', labels, supply.amperes),
  ];
}

export const create: CreateReader<RedfishSettings> = ({ settings }) => {
  const url = settings['redfish.url'];
  if (!url) return () => blocked('unavailable', 'no BMC is configured', 'give --redfish.url');
  const client = new RedfishClient(new URL(url), settings);
  const getWith =
    (signal: AbortSignal): Get =>
    async (link) =>
      link === undefined ? undefined : client.get(link, signal);
  // Discovery takes dozens of requests, so it outlives a failed poll.
  let chassis: Chassis | undefined;
  return async (probeSignal) => {
    const found = (chassis ??= await findChassis(getWith(probeSignal), settings['redfish.chassis']));
    return present({
      periodSeconds: meterPeriod(settings['redfish.interval'], settings),
      timeoutSeconds: 60,
      async poll(signal) {
        const { watts, supplies } = await readChassis(getWith(signal), found);
        if (watts === undefined) {
          chassis = undefined;
          throw new ReadError('unavailable', 'the BMC has stopped reporting power', 'it may be restarting');
        }
        const total = power(
          { device: found.id, domain: 'system', role: meter('bmc', 'wall'), maxWatts: MAX_WATTS },
          watts,
        );
        return [...total, ...supplies.flatMap((supply) => supplyReadings(found.id, supply))];
      },
      close: () => client.close(),
    });
  };
};
