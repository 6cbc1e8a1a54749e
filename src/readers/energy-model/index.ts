import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'energy-model',
  platforms: ['linux'],
  standIn: true,
  settings: {},
  docs: {
    covers: 'Arm CPU clusters',
    needs: 'debugfs with a model in watts',
    trust: 'An estimate; running power only',
    testedAgainst: 'A simulated sysfs',
  },
  load: () => import('./probe.js'),
});
