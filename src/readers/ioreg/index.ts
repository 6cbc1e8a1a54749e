import type { SettingsWith } from '../../setting-types/common.js';
import { program } from '../../setting-types/declare.js';
import { declareReader } from '../declaration.js';

const settings = {
  'path.ioreg': program('ioreg'),
};
export type IoregSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'ioreg',
  platforms: ['darwin'],
  enabledBy: ['path.ioreg'],
  refreshSeconds: 60,
  settings,
  docs: {
    covers: "A MacBook's system power; charge and health",
    needs: 'Nothing',
    trust: 'Whole system, but a minute old',
    testedAgainst: 'Recorded output',
  },
  load: () => import('./probe.js'),
});
