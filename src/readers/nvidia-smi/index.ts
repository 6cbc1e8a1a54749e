import type { SettingsWith } from '../../setting-types/common.js';
import { preset, program } from '../../setting-types/declare.js';
import { oneOf } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'path.nvidia-smi': program('nvidia-smi'),
  'nvidia-smi.mode': preset(
    oneOf(['auto', 'loop', 'poll']),
    'auto',
    'MODE',
    'loop keeps one child; poll lets a laptop GPU sleep; auto chooses',
  ),
};
export type NvidiaSmiSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'nvidia-smi',
  platforms: ['linux', 'win32'],
  enabledBy: ['path.nvidia-smi'],
  settings,
  docs: {
    covers: 'Each NVIDIA board',
    needs: "The driver's tool",
    trust: "The driver's sampled figure, integrated",
    testedAgainst: 'Recorded output; an imitation',
  },
  load: () => import('./probe.js'),
});
