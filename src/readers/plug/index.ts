import { declareReader } from '../declaration.js';
import { PLUG_SETTINGS } from './settings.js';

export default declareReader({
  name: 'plug',
  platforms: [],
  enabledBy: ['plug'],
  suits: (value) => !String(value).startsWith('nut:'),
  settings: PLUG_SETTINGS,
  docs: {
    covers: 'A Shelly or Tasmota plug',
    needs: '`--plug http://HOST`',
    trust: 'At the wall; sampled, and often in whole watts',
    testedAgainst: 'Recorded output, served on loopback',
  },
  load: () => import('./probe.js'),
});
