import type { SettingsWith } from '../../setting-types/common.js';
import { meterInterval, optional, preset, related } from '../../setting-types/declare.js';
import { address, decimal, list, oneOf, parsed, text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const oid = parsed(
  'an OID such as 1.3.6.1.4.1.232.6.2.15.3.0',
  (input) => /^\.?(\d{1,10}(?:\.\d{1,10}){2,127})$/.exec(String(input).trim())?.[1],
);
const settings = {
  'snmp.target': optional(address(161), 'HOST:PORT', 'A PDU, UPS or BMC'),
  'snmp.preset': related(optional(oneOf(['apc', 'raritan', 'idrac', 'ups']), 'NAME', 'apc, raritan, idrac or ups'), {
    needs: ['snmp.target'],
  }),
  'snmp.oid': preset(list(oid), [], 'OID...', 'An OID that holds power'),
  'snmp.scale': preset(decimal(1e-9, 1e9), 1, 'FACTOR', 'Watts per unit of --snmp.oid'),
  'snmp.supply': preset(
    list(text),
    [],
    'NAME...',
    'Outlets or OIDs that feed this host alone; their sum is its total. "all" takes every one',
  ),
  'snmp.community-file': optional(text, 'FILE', 'v1 or v2c community; "public" by default'),
  'snmp.version': optional(oneOf(['1', '2c']), 'VERSION', '1 or 2c; by default 2c, and 1 if that gets no answer'),
  'snmp.username': optional(text, 'NAME', 'v3 user; selects v3'),
  'snmp.auth-protocol': preset(
    oneOf(['md5', 'sha', 'sha224', 'sha256', 'sha384', 'sha512']),
    'sha',
    'NAME',
    'md5, sha, sha224, sha256, sha384 or sha512',
  ),
  'snmp.auth-password-file': related(optional(text, 'FILE', 'v3 authentication password'), {
    needs: ['snmp.username'],
  }),
  'snmp.priv-protocol': preset(
    parsed(
      'aes, aes256b or aes256r; Node.js has no DES, so for such a device leave out --snmp.priv-password-file or use --snmp.version 1',
      (input) => (['aes', 'aes256b', 'aes256r'] as const).find((name) => name === String(input).trim().toLowerCase()),
    ),
    'aes',
    'NAME',
    'aes, aes256b (Blumenthal) or aes256r (Reeder)',
  ),
  'snmp.priv-password-file': related(optional(text, 'FILE', 'v3 privacy password'), {
    needs: ['snmp.auth-password-file'],
  }),
  'snmp.interval': meterInterval('the SNMP agent'),
};
export type SnmpSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'snmp',
  platforms: [],
  enabledBy: ['snmp.target'],
  settings,
  docs: {
    covers: 'PDU inlets and outlets, UPS lines, iDRAC',
    needs: '`--snmp.target` and a preset or OID',
    trust: 'At the wall; counts only what `--snmp.supply` names',
    testedAgainst: 'Recorded walks served by real `snmpd`, v1, v2c and v3',
  },
  load: () => import('./probe.js'),
});
