import type { SettingsWith } from '../../setting-types/common.js';
import { preset, toggle } from '../../setting-types/declare.js';
import { list, text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'hwmon.exclude': preset(list(text), [], 'CHIP...', 'Never read chips with this name or device; * is a wildcard'),
  'hwmon.disks': toggle('Read disk temperatures, which can keep a disk from spinning down'),
};
export type HwmonSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'hwmon',
  platforms: ['linux'],
  settings,
  docs: {
    covers: 'Machine meters, supplies, sockets and GPUs that the kernel knows; temperatures, volts, amperes, fans',
    needs: 'Nothing',
    trust: 'As good as the chip; unknown chips stay out of the total',
    testedAgainst: 'Recorded and simulated sysfs; a real kernel with an emulated ACPI meter and I2C chip',
  },
  load: () => import('./probe.js'),
});
