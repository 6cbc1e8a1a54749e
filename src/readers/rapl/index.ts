import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'rapl',
  platforms: ['linux'],
  settings: {},
  docs: {
    covers: 'Intel and AMD packages, DRAM, `psys`; limits',
    needs: 'Read access to `energy_uj`',
    trust: 'Good for the package; nothing else on the board',
    testedAgainst: 'Recorded sysfs; simulated counters that wrap; a real kernel with emulated registers',
  },
  load: () => import('./probe.js'),
});
