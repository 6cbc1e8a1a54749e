import type { SettingsWith } from '../../setting-types/common.js';
import { optional, preset, related } from '../../setting-types/declare.js';
import { duration, httpUrl, text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'kwollect.url': optional(
    httpUrl,
    'URL',
    "A site's metrics, such as https://api.grid5000.fr/stable/sites/lyon/metrics",
  ),
  'kwollect.node': optional(text, 'NAME', "By default the host's short name"),
  'kwollect.metric': preset(text, 'wattmetre_power_watt', 'NAME', 'The metric that holds its watts'),
  'kwollect.username': related(optional(text, 'NAME', 'Kwollect user, from outside the testbed'), {
    needs: ['kwollect.password-file'],
  }),
  'kwollect.password-file': related(optional(text, 'FILE', 'Kwollect password'), { needs: ['kwollect.username'] }),
  'kwollect.interval': preset(duration('100ms', '10m'), '10s', 'DURATION', 'How often to ask Kwollect'),
  'kwollect.delay': optional(
    duration('100ms', '10m'),
    'DURATION',
    "How long samples may take to come; by default the newest one's age at the start, and two intervals",
  ),
};
export type KwollectSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'kwollect',
  platforms: [],
  enabledBy: ['kwollect.url'],
  settings,
  docs: {
    covers: "A testbed node's wattmeter",
    needs: '`--kwollect.url`',
    trust: 'At the wall; every sample, late',
    testedAgainst: 'An imitation of the server',
  },
  load: () => import('./probe.js'),
});
