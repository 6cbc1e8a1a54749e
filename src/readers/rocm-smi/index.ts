import type { SettingsWith } from '../../setting-types/common.js';
import { program } from '../../setting-types/declare.js';
import { declareReader } from '../declaration.js';

const settings = {
  'path.rocm-smi': program('rocm-smi'),
};
export type RocmSmiSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'rocm-smi',
  platforms: ['linux'],
  settings,
  docs: {
    covers: 'Each AMD card, on older ROCm',
    needs: 'The tool; groups `video` and `render`',
    trust: 'As hwmon, which wins where both see a card',
    testedAgainst: 'Recorded output',
  },
  load: () => import('./probe.js'),
});
