import { declareReader } from '../declaration.js';
import { PLUG_SETTINGS } from '../plug/settings.js';

export default declareReader({
  name: 'nut',
  platforms: [],
  enabledBy: ['plug'],
  suits: (value) => String(value).startsWith('nut:'),
  settings: PLUG_SETTINGS,
  docs: {
    covers: 'A UPS, through NUT',
    needs: '`--plug nut://HOST/UPS`',
    trust: 'All that the UPS feeds; slow, and some make the figure up',
    testedAgainst: 'Recorded output, served by real `upsd`',
  },
  load: () => import('./probe.js'),
});
