import type { SettingsWith } from '../../setting-types/common.js';
import { program } from '../../setting-types/declare.js';
import { declareReader } from '../declaration.js';

const settings = {
  'path.vcgencmd': program('vcgencmd'),
};
export type PmicSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'pmic',
  platforms: ['linux'],
  settings,
  docs: {
    covers: 'Raspberry Pi 5 rails',
    needs: '`vcgencmd`; group `video`',
    trust: 'Leaves out USB, HATs and NVMe',
    testedAgainst: 'An imitation',
  },
  load: () => import('./probe.js'),
});
