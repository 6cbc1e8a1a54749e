import * as snmp from 'net-snmp';
import type { Address } from '../../setting-types/types.js';
import { parseDecimal } from '../../system/numbers.js';
import { readSecret } from '../../system/user-files.js';
import { ReadError } from '../reader.js';
import type { SnmpSettings } from './index.js';
import type { Walk } from './presets.js';

const MAX_ROWS = 4096;
const BULK_SIZE = 25;
const FIX = 'check --snmp.target and the community or v3 credentials; an agent ignores a wrong community';

export function sessionOpener({ host, port }: Address, settings: SnmpSettings): (isV1: boolean) => snmp.Session {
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
  if (!name)
    return (isV1) =>
      snmp.createSession(host, community, { ...options, version: isV1 ? snmp.Version1 : snmp.Version2c });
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

/** v1 fails the whole request for an OID that the agent lacks. */
const isMissing = (error: Error): boolean => error.message.startsWith('NoSuchName');

function agentError(error: Error): ReadError {
  return new ReadError(
    error.name === 'RequestTimedOutError' ? 'timeout' : 'unavailable',
    `the SNMP agent: ${error.message}`,
    FIX,
  );
}

export function walker(session: snmp.Session): Walk {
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

export function getOne(session: snmp.Session, oid: string): Promise<number | undefined> {
  return new Promise((resolve, reject) =>
    session.get([oid], (error, varbinds) =>
      error && !isMissing(error) ? reject(agentError(error)) : resolve(numberIn(varbinds?.[0])),
    ),
  );
}
