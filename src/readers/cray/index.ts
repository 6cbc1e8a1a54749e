import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'cray',
  platforms: ['linux'],
  settings: {},
  docs: {
    covers: 'An HPE Cray node, its CPUs, memory and accelerators',
    needs: 'Nothing',
    trust: "The node's own controller, about ten times a second",
    testedAgainst: 'A simulated sysfs',
  },
  load: () => import('./probe.js'),
});
