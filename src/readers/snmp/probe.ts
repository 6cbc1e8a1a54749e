import * as snmp from 'net-snmp';
import type { Address } from '../../settings/types.js';
import { UsageError } from '../../system/errors.js';
import { parseDecimal } from '../../system/text.js';
import { readSecret } from '../../system/user-files.js';
import { blocked, meterPeriod, present, ReadError, type CreateReader } from '../reader.js';
import { meter, power, type Role } from '../reading.js';
import type { SnmpSettings } from './index.js';
import { PRESETS, type Walk } from './presets.js';

const MAX_ROWS = 4096;
const BULK_SIZE = 25;
const FIX = 'check --snmp.target and the community or v3 credentials; an agent ignores a wrong community';

function sessionOpener({ host, port }: Address, settings: SnmpSettings): () => snmp.Session {
  const options = {
    port,
    timeout: 2000,
    retries: 1,
    transport: host.includes(':') ? ('udp6' as const) : ('udp4' as const),
  };
  const secret = (
    key: 'snmp.community-file' | 'snmp.auth-password-file' | 'snmp.priv-password-file',
  ): string | undefined => {
    const path = settings[key];
    return path && readSecret(path, `file given as --${key},`);
  };
  const [community = 'public', authKey, privKey] = [
    secret('snmp.community-file'),
    secret('snmp.auth-password-file'),
    secret('snmp.priv-password-file'),
  ];
  const name = settings['snmp.username'];
  if (!name) return () => snmp.createSession(host, community, { ...options, version: snmp.Version2c });
  const user = {
    name,
    level: privKey
      ? snmp.SecurityLevel.authPriv
      : authKey
        ? snmp.SecurityLevel.authNoPriv
        : snmp.SecurityLevel.noAuthNoPriv,
    ...(authKey && { authKey, authProtocol: snmp.AuthProtocols[settings['snmp.auth-protocol']] }),
    ...(privKey && { privKey, privProtocol: snmp.PrivProtocols[settings['snmp.priv-protocol']] }),
  };
  return () => snmp.createV3Session(host, user, { ...options, version: snmp.Version3 });
}

/** Some devices give their numbers as text. */
function numberIn(varbind: snmp.Varbind | undefined): number | undefined {
  if (!varbind || snmp.isVarbindError(varbind)) return undefined;
  const { value, type } = varbind;
  if (typeof value === 'number') return value;
  return type === snmp.ObjectType.OctetString && Buffer.isBuffer(value) ? parseDecimal(value.toString()) : undefined;
}

function agentError(error: Error): ReadError {
  return new ReadError(
    error.name === 'RequestTimedOutError' ? 'timeout' : 'unavailable',
    `the SNMP agent: ${error.message}`,
    FIX,
  );
}

function walker(session: snmp.Session): Walk {
  return (oid) =>
    new Promise((resolve, reject) => {
      const values = new Map<string, number>();
      let rows = 0;
      const feed = (varbinds: snmp.Varbind[]): boolean => {
        for (const varbind of varbinds) {
          const value = numberIn(varbind);
          if (value !== undefined && varbind.oid.startsWith(`${oid}.`))
            values.set(varbind.oid.slice(oid.length + 1), value);
        }
        return (rows += varbinds.length) >= MAX_ROWS;
      };
      session.subtree(oid, BULK_SIZE, feed, (error) => (error ? reject(agentError(error)) : resolve(values)));
    });
}

function getOne(session: snmp.Session, oid: string): Promise<number | undefined> {
  return new Promise((resolve, reject) =>
    session.get([oid], (error, varbinds) => (error ? reject(agentError(error)) : resolve(numberIn(varbinds?.[0])))),
  );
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

  return () => {
    const session = open().on('error', () => undefined);
    return present({
      periodSeconds: meterPeriod(settings['snmp.interval'], settings),
      timeoutSeconds: 30,
      async poll() {
        const watts = preset ? await PRESETS[preset](walker(session)) : new Map<string, number>();
        for (const oid of oids) {
          const value = await getOne(session, oid);
          if (value !== undefined && value >= 0) watts.set(oid, value * settings['snmp.scale']);
        }
        if (watts.size === 0)
          throw new ReadError(
            'unavailable',
            'the agent has no power figure at these OIDs',
            'check --snmp.preset or --snmp.oid with snmpwalk',
          );
        const supplies = suppliesAmong([...watts.keys()]);
        // Undeclared, it may be a PDU that feeds the whole rack, or another server's iDRAC.
        const roleOf = (name: string): Role | undefined =>
          supplies.includes(name) ? meter('declared', 'wall') : undefined;
        return [...watts].flatMap(([domain, value]) =>
          power({ device: target.host, domain, role: roleOf(domain) }, value),
        );
      },
      close: () => void session.close(),
    });
  };
};
