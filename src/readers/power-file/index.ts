import type { SettingsWith } from '../../setting-types/common.js';
import { optional, preset, related } from '../../setting-types/declare.js';
import { duration, oneOf, text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'power-file': related(
    optional(text, 'FILE', "File in which a VM's host writes its CPU watts. Also VM_CPU_POWER_FILE"),
    { variable: 'VM_CPU_POWER_FILE' },
  ),
  'power-file.format': related(
    optional(
      oneOf(['watts', 'powerjoular', 'joularcore']),
      'FORMAT',
      'watts, powerjoular or joularcore; detected by default. Also VM_CPU_POWER_FORMAT',
    ),
    { variable: 'VM_CPU_POWER_FORMAT' },
  ),
  'power-file.gpu': related(optional(text, 'FILE', 'The same for GPU watts. Also VM_GPU_POWER_FILE'), {
    variable: 'VM_GPU_POWER_FILE',
  }),
  'power-file.gpu-format': related(
    optional(
      oneOf(['watts', 'powerjoular', 'joularcore']),
      'FORMAT',
      'Format of the GPU file. Also VM_GPU_POWER_FORMAT',
    ),
    { variable: 'VM_GPU_POWER_FORMAT' },
  ),
  'power-file.max-age': preset(
    duration('100ms', '24h'),
    '30s',
    'DURATION',
    'A power file that has not changed for this long is stale',
  ),
};
export type PowerFileSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'power-file',
  platforms: [],
  enabledBy: ['power-file', 'power-file.gpu'],
  settings,
  docs: {
    covers: "A VM's share, written by its host",
    needs: 'A shared folder',
    trust: "As good as the host's attribution",
    testedAgainst: 'Files; a second powerexp as host',
  },
  load: () => import('./probe.js'),
});
