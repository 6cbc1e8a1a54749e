import { declareReader } from '../declaration.js';

export default declareReader({
  name: 'ioreport',
  platforms: ['darwin'],
  settings: {},
  docs: {
    covers: "Apple silicon's CPU, GPU, ANE and DRAM",
    needs: 'Nothing',
    trust: "Apple's own model of the chip; from macOS 27 some Macs give only the GPU",
    testedAgainst: 'Recorded channel lists, served by an imitation in C through koffi',
  },
  load: () => import('./probe.js'),
});
