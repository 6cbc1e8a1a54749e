import type { SettingsWith } from '../../setting-types/common.js';
import { toggle } from '../../setting-types/declare.js';
import { declareReader } from '../declaration.js';

const settings = {
  'msr.c-states': toggle("Export each Intel package's C-state residency, from the same registers as turbostat"),
};
export type MsrSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'msr',
  platforms: ['linux'],
  settings,
  docs: {
    covers: 'RAPL from `/dev/cpu/*/msr` where powercap is absent; package C-states',
    needs: 'The `msr` module; root or `CAP_SYS_RAWIO`',
    trust: 'As `rapl`',
    testedAgainst: 'Sparse files that count and wrap',
  },
  load: () => import('./probe.js'),
});
