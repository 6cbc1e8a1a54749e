import type { SettingsWith } from '../../setting-types/common.js';
import { optional, related } from '../../setting-types/declare.js';
import { text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  model: related(optional(text, 'FILE', "Power model in Joular's schema. Also SBC_POWER_MODEL_JSON"), {
    variable: 'SBC_POWER_MODEL_JSON',
  }),
};
export type ModelSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'model',
  platforms: ['linux'],
  enabledBy: ['model'],
  standIn: true,
  settings,
  docs: {
    covers: 'Raspberry Pi and Tinker Board; any machine with `--model`',
    needs: 'Nothing',
    trust: 'An estimate from CPU load',
    testedAgainst: "Joular's published files",
  },
  load: () => import('./probe.js'),
});
