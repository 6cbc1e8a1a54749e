import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'battery',
  platforms: ['linux', 'win32'],
  settings: {},
  docs: {
    covers: 'A Linux or Windows laptop while it discharges; charge and health',
    needs: 'Nothing',
    trust: 'Whole system, but slow and smoothed',
    testedAgainst: 'Recorded and simulated sysfs; a real kernel with emulated batteries',
  },
  load: () => import('./probe.js'),
});
