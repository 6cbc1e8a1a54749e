import { asArray, asString, dig } from '../../system/values.js';
import { ReadError } from '../reader.js';
import { ResourceError } from './client.js';
import {
  consumedWatts,
  environmentWatts,
  inputWatts,
  isCard,
  isInstalled,
  isOff,
  linkOf,
  mayBeWholeMachine,
  suppliesInPower,
  supplyInMetrics,
  systemsOf,
  type Supply,
} from './resources.js';

export type Get = (link: string | undefined) => Promise<unknown>;

/** The links to poll for one chassis. */
export interface Chassis {
  readonly id: string;
  readonly power: string | undefined;
  readonly environment: string | undefined;
  readonly supplies: readonly {
    readonly metrics: string | undefined;
    readonly isInstalled: boolean;
    readonly isOff: boolean;
  }[];
}

export interface ChassisPower {
  readonly watts: number | undefined;
  readonly supplies: Supply[];
}

const MAX_MEMBERS = 256;
const idOf = (body: unknown): string => asString(dig(body, 'Id')) ?? 'chassis';

/** A `get` for which a broken resource is a missing one. `errors` has what it passed over. */
function forgiving(get: Get): { get: Get; errors: ResourceError[] } {
  const errors: ResourceError[] = [];
  const forgive = (error: unknown): undefined => {
    if (!(error instanceof ResourceError)) throw error;
    errors.push(error);
  };
  return { get: (link) => get(link).catch(forgive), errors };
}

async function memberLinks(get: Get, link: string | undefined): Promise<(string | undefined)[]> {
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
  return links.slice(0, MAX_MEMBERS);
}

/** Throws only where a broken resource may have held the figure. */
export async function readChassis(strictGet: Get, chassis: Chassis): Promise<ChassisPower> {
  const { get, errors } = forgiving(strictGet);
  const body = await get(chassis.power);
  const supplies = new Map(suppliesInPower(body).map((supply) => [supply.name, supply]));
  for (const [index, { metrics, isInstalled, isOff }] of chassis.supplies.entries()) {
    if (!isInstalled) continue;
    const supply = { ...supplyInMetrics(await get(metrics), index), isOff };
    const known = supplies.get(supply.name);
    if (!known || supply.inputWatts !== undefined || supply.outputWatts !== undefined)
      supplies.set(supply.name, { ...supply, volts: supply.volts ?? known?.volts });
  }
  const watts =
    consumedWatts(body) ?? environmentWatts(await get(chassis.environment)) ?? inputWatts([...supplies.values()]);
  if (watts === undefined && errors[0]) throw errors[0];
  return { watts, supplies: [...supplies.values()] };
}

export const hasSomeInput = ({ supplies }: ChassisPower): boolean => supplies.some(({ inputWatts }) => inputWatts);

async function linksOf(get: Get, body: unknown): Promise<Chassis> {
  const supplies: Chassis['supplies'][number][] = [];
  for (const link of await memberLinks(get, linkOf(await get(linkOf(body, 'PowerSubsystem')), 'PowerSupplies'))) {
    const supply = await get(link);
    supplies.push({ metrics: linkOf(supply, 'Metrics'), isInstalled: isInstalled(supply), isOff: isOff(supply) });
  }
  return { id: idOf(body), power: linkOf(body, 'Power'), environment: linkOf(body, 'EnvironmentMetrics'), supplies };
}

/**
 * Chassis nest and overlap, so exactly one is read: the one that holds the computer and has a figure. The search ends
 * at the first that is sure, since a BMC can have dozens and take seconds over each. `describe` is for what does not change.
 */
export async function findChassis(describe: Get, get: Get, wanted: string | undefined): Promise<Chassis> {
  const root = await describe('/redfish/v1/');
  if (root === undefined)
    throw new ReadError('unavailable', 'there is no Redfish service at /redfish/v1/', 'check --redfish.url');
  const isWanted = (link = ''): number => Number(link.replace(/\/$/, '').endsWith(`/${wanted}`));
  const links = (await memberLinks(describe, linkOf(root, 'Chassis'))).sort((a, b) => isWanted(b) - isWanted(a));
  const { get: look, errors } = forgiving(describe);
  let partial: Chassis | undefined;
  const withFigure = async (body: unknown): Promise<Chassis | undefined> => {
    const chassis = await linksOf(look, body);
    const power = await readChassis(get, chassis);
    if (power.watts === undefined && hasSomeInput(power)) partial ??= chassis;
    // A card is a machine's baseboard only if it has the supplies; otherwise it is plugged into the machine.
    const isAddIn = !wanted && isCard(body) && power.supplies.length === 0;
    return power.watts === undefined || isAddIn ? undefined : chassis;
  };

  const all: unknown[] = [];
  for (const link of links) {
    const body = await look(link);
    if (body === undefined) continue;
    all.push(body);
    if (wanted ? idOf(body) !== wanted : !mayBeWholeMachine(body) || !systemsOf(body)) continue;
    // What holds it and the very same computers is more of the machine; an enclosure of several nodes is not.
    const holder = wanted ? undefined : await look(linkOf(body, 'Links', 'ContainedBy'));
    const found =
      (systemsOf(holder) === systemsOf(body) && holder ? await withFigure(holder) : undefined) ??
      (await withFigure(body));
    if (found) return found;
  }
  if (partial) return partial;
  if (errors[0]) throw errors[0];
  const wholes = all.filter(mayBeWholeMachine);
  for (const body of wanted || wholes.some(systemsOf) ? [] : wholes) {
    const found = await withFigure(body);
    if (found) return found;
  }
  if (partial) return partial;
  throw new ReadError(
    'unavailable',
    `the BMC reports no power for ${wanted ? `the chassis "${wanted}"` : 'the whole machine'}`,
    `its supplies may have no meter; --redfish.chassis can name one of: ${all.slice(0, 12).map(idOf).join(', ')}`,
  );
}
