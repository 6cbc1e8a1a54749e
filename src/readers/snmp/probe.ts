import type { Session } from 'net-snmp';
import { UsageError } from '../../system/errors.js';
import { blocked, meterPeriod, present, ReadError, type CreateReader } from '../reader.js';
import { fault, meter, powerOrSilence } from '../reading.js';
import { getOne, sessionOpener, walker } from './agent.js';
import type { SnmpSettings } from './index.js';
import { PRESETS, type Walk, type Watts } from './presets.js';

/** Watts by name. Undefined is a sensor that the agent has and cannot read. */
export async function readAgent(
  settings: SnmpSettings,
  walk: Walk,
  get: (oid: string) => Promise<number | undefined>,
): Promise<Watts> {
  const preset = settings['snmp.preset'];
  const watts: Watts = preset ? await PRESETS[preset](walk) : new Map<string, number>();
  for (const oid of settings['snmp.oid']) {
    const value = await get(oid);
    watts.set(oid, value !== undefined && value >= 0 ? value * settings['snmp.scale'] : undefined);
  }
  return watts;
}

export const create: CreateReader<SnmpSettings> = ({ settings }) => {
  const { 'snmp.target': target, 'snmp.preset': preset, 'snmp.oid': oids } = settings;
  if (!target) return () => blocked('unavailable', 'no SNMP agent is configured', 'give --snmp.target');
  if (!preset && oids.length === 0)
    throw new UsageError('--snmp.target needs --snmp.preset or --snmp.oid to know what to read');
  const open = sessionOpener(target, settings);
  const supply = settings['snmp.supply'].map((name) =>
    /^\d+$/.test(name) ? `outlet-${name}` : name.replace(/^\./, ''),
  );

  const suppliesAmong = (names: string[]): string[] => {
    // An inlet already holds its outlets, and a server's own figure its supplies.
    const wholes = names.filter((name) => /^(inlet|system)/.test(name));
    if (supply.includes('all')) return wholes.length > 0 ? wholes : names;
    const missing = supply.find((name) => !names.includes(name));
    if (missing)
      throw new ReadError(
        'unavailable',
        `the agent gives no power for "${missing}"`,
        `--snmp.supply can name: ${names.slice(0, 30).join(', ')}`,
      );
    return supply;
  };

  const mayFallBack = !settings['snmp.version'] && !settings['snmp.username'];
  let isV1 = settings['snmp.version'] === '1';
  let hasAnswered = false;

  return () => {
    const connect = (): Session => open(isV1).on('error', () => undefined);
    let session = connect();
    const ask = (): Promise<Watts> => readAgent(settings, walker(session), (oid) => getOne(session, oid));
    // Old cards ignore v2c, or its GETBULK, just as they ignore a wrong community.
    const askInOtherVersion = (error: unknown, signal: AbortSignal): Promise<Watts> => {
      if (!mayFallBack || hasAnswered || signal.aborted) throw error;
      session.close();
      isV1 = !isV1;
      session = connect();
      return ask();
    };
    return present({
      periodSeconds: meterPeriod(settings['snmp.interval'], settings),
      timeoutSeconds: 30,
      async poll(signal) {
        const watts = await ask().catch((error: unknown) => askInOtherVersion(error, signal));
        hasAnswered = true;
        if ([...watts.values()].every((value) => value === undefined))
          throw new ReadError(
            'unavailable',
            watts.size > 0 && preset
              ? 'the agent marks its power figures unavailable, or gives 0 W beside a load'
              : 'the agent has no power figure at these OIDs',
            'check --snmp.preset or --snmp.oid with snmpwalk',
          );
        const supplies = suppliesAmong([...watts.keys()]);
        return [...watts].flatMap(([domain, value]) => {
          // Undeclared, it may be a PDU that feeds the whole rack, or another server's iDRAC.
          const role = supplies.includes(domain) ? meter('declared', 'wall') : undefined;
          const faults =
            role && value === undefined
              ? [fault(domain, 'unavailable', `${domain} feeds this host and gives no power figure`)]
              : [];
          return [...powerOrSilence({ device: target.host, domain, role }, value), ...faults];
        });
      },
      close: () => void session.close(),
    });
  };
};
