import type { SettingsWith } from '../../setting-types/common.js';
import { optional, related } from '../../setting-types/declare.js';
import { text, urlOf } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'lhm.url': optional(
    urlOf(['http', 'https'], 'http'),
    'URL',
    "LibreHardwareMonitor's web server, such as http://127.0.0.1:8085/data.json",
  ),
  'lhm.username': related(optional(text, 'NAME', 'Its user'), { needs: ['lhm.password-file'] }),
  'lhm.password-file': related(optional(text, 'FILE', "That user's password"), { needs: ['lhm.username'] }),
};
export type LhmSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'lhm',
  platforms: [],
  enabledBy: ['lhm.url'],
  settings,
  docs: {
    covers: 'CPU, DRAM and GPUs, through LibreHardwareMonitor',
    needs: '`--lhm.url`',
    trust: 'Sampled; a stale figure cannot be seen',
    testedAgainst: 'Recorded output, served on loopback',
  },
  load: () => import('./probe.js'),
});
