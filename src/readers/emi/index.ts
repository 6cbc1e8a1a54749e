import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'emi',
  platforms: ['win32'],
  settings: {},
  docs: {
    covers: "A Windows PC's CPU and DRAM",
    needs: 'Windows 11, not in a VM',
    trust: 'As `rapl`',
    testedAgainst: 'An imitation of the driver under Wine',
  },
  load: () => import('./probe.js'),
});
