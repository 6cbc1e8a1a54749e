import type { SettingsWith } from '../../setting-types/common.js';
import { meterInterval, optional, related, toggle } from '../../setting-types/declare.js';
import { httpUrl, text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'redfish.url': optional(httpUrl, 'URL', "This host's BMC"),
  'redfish.username': related(optional(text, 'NAME', 'Redfish user; a read-only role is enough'), {
    needs: ['redfish.password-file', 'redfish.url'],
  }),
  'redfish.password-file': related(optional(text, 'FILE', 'Redfish password'), { needs: ['redfish.username'] }),
  'redfish.ca-file': optional(text, 'FILE', "Certificate authority of the BMC, or the BMC's own certificate"),
  'redfish.insecure': toggle("Do not verify the BMC's certificate"),
  'redfish.chassis': optional(text, 'ID', 'The chassis that is this host, where the BMC has several'),
  'redfish.interval': meterInterval('the BMC over Redfish'),
};
export type RedfishSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'redfish',
  platforms: [],
  enabledBy: ['redfish.url'],
  settings,
  docs: {
    covers: "A server's input; each supply",
    needs: '`--redfish.url` and a read-only user',
    trust: 'As `ipmi`',
    testedAgainst: 'Recorded answers, served on loopback',
  },
  load: () => import('./probe.js'),
});
