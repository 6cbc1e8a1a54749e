import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'cpu',
  platforms: ['linux', 'darwin', 'win32'],
  detailsOnly: true,
  settings: {},
  docs: {
    covers: 'Utilisation, frequency, idle states, throttling, switches, interrupts',
    needs: 'Nothing',
    trust: "The kernel's counts; no power",
    testedAgainst: 'A real VM; a simulated sysfs',
  },
  load: () => import('./probe.js'),
});
