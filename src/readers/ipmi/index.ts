import type { SettingsWith } from '../../setting-types/common.js';
import { meterInterval, optional, program, related } from '../../setting-types/declare.js';
import { address, integer, oneOf, text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'path.ipmitool': program('ipmitool'),
  'ipmi.interval': meterInterval('the BMC over IPMI'),
  'ipmi.sensor': optional(text, 'NAME', "The sensor that is the machine's draw, in place of DCMI"),
  'ipmi.host': related(
    optional(address(623), 'HOST:PORT', "Reach this host's BMC over the network, not through /dev/ipmi0"),
    { needs: ['ipmi.password-file'] },
  ),
  'ipmi.cipher-suite': optional(
    integer(0, 17),
    'N',
    "Cipher suite for --ipmi.host; by default ipmitool's choice, then 3 and 17",
  ),
  'ipmi.privilege': optional(
    oneOf(['user', 'operator', 'administrator']),
    'LEVEL',
    'user, operator or administrator; by default user, and operator where DCMI needs it',
  ),
  'ipmi.username': optional(text, 'NAME', 'User for --ipmi.host'),
  'ipmi.password-file': optional(text, 'FILE', 'Password for --ipmi.host'),
};
export type IpmiSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'ipmi',
  platforms: ['linux'],
  enabledBy: ['ipmi.host'],
  settings,
  docs: {
    covers: "A server's input, by DCMI, one sensor, or the sum of its supplies",
    needs: '`ipmitool` and `/dev/ipmi0`, or `--ipmi.host`',
    trust: 'Coarse, and lags by seconds to minutes',
    testedAgainst:
      'Real `ipmitool` with `ipmi_sim`, and on a real kernel with an emulated BMC (sensor); recorded output and an imitation (DCMI)',
  },
  load: () => import('./probe.js'),
});
