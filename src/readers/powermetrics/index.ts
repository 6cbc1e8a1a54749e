import type { SettingsWith } from '../../setting-types/common.js';
import { program } from '../../setting-types/declare.js';
import { declareReader } from '../declaration.js';

const settings = {
  'path.powermetrics': program('powermetrics'),
  'path.sudo': program('sudo'),
};
export type PowermetricsSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'powermetrics',
  platforms: ['darwin'],
  enabledBy: ['path.powermetrics'],
  settings,
  docs: {
    covers: "A Mac's CPU, GPU, ANE and DRAM; thermal pressure; an Intel Mac's SMC",
    needs: 'sudo; [runs only where needed](mac.md)',
    trust: "Apple's own model of the chip; no display or disk",
    testedAgainst: 'Recorded output; an imitation under real sudo',
  },
  load: () => import('./probe.js'),
});
