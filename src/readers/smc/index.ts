import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'smc',
  platforms: ['darwin'],
  settings: {},
  docs: {
    covers: "A Mac's whole system and its adapter; an Intel Mac's CPU",
    needs: 'Nothing',
    trust: 'Whole system, without charging; sampled',
    testedAgainst: 'Captures, served by a C stand-in through koffi',
  },
  load: () => import('./probe.js'),
});
