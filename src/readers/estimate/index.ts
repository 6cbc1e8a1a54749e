import type { SettingsWith } from '../../setting-types/common.js';
import { optional } from '../../setting-types/declare.js';
import { decimal } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'estimate.idle-watts': optional(decimal(0, 1000), 'WATTS', 'Watts per idle vCPU, in place of the built-in figure'),
  'estimate.busy-watts': optional(decimal(0, 1000), 'WATTS', 'Watts per busy vCPU, in place of the built-in figure'),
};
export type EstimateSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'estimate',
  platforms: ['linux', 'darwin', 'win32'],
  standIn: true,
  settings,
  docs: {
    covers: 'The CPU of any other machine or VM',
    needs: 'Nothing',
    trust: 'An estimate; see [accuracy](accuracy.md)',
    testedAgainst: 'Measurements of seven servers; a real VM',
  },
  load: () => import('./probe.js'),
});
