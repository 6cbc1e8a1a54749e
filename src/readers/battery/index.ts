import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'battery',
  platforms: ['linux'],
  settings: {},
  docs: {
    covers: 'A Linux laptop while it discharges; charge and health',
    needs: 'Nothing',
    trust: 'Whole system, but slow and smoothed',
    testedAgainst: 'Captured and made trees',
  },
  load: () => import('./probe.js'),
});
