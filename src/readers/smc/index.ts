import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'smc',
  platforms: ['darwin'],
  settings: {},
  docs: {
    covers: "A Mac's whole system and its adapter; an Intel Mac's CPU",
    needs: 'Nothing',
    trust: 'Whole system, without charging; sampled',
    testedAgainst: 'Recorded output, served by an imitation in C through koffi',
  },
  load: () => import('./probe.js'),
});
