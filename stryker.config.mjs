/** Each area is run with its own tests. */
const AREAS = {
  energy: {
    code: 'src/energy/*.ts',
    tests: 'test/energy/{changes,check,counter,handover,host,marks,sources,state,status,steps,uncertainty}.test.ts',
  },
  attribution: {
    code: 'src/workloads/{stage,usage-history,counters}.ts',
    tests: 'test/workloads/{counters,places,sharing,stage,usage-history}.test.ts',
  },
  store: {
    code: 'src/store/{minutes,pending-rows,history,recorder,wall-clock,query,selection}.ts',
    tests: 'test/store/{history,recording,rows,wall-clock}.test.ts',
  },
};
const name = process.env.AREA ?? 'energy';
export const AREA = AREAS[name];

/** `make mutate` changes the code in small ways, and reports each change that no test notices. */
export default {
  mutate: [AREA.code],
  testRunner: 'vitest',
  vitest: { configFile: 'vitest.mutate.config.mjs', related: false },
  // A mutant of a module's constants would need a new process and a run of every test.
  ignoreStatic: true,
  reporters: ['clear-text', 'progress-append-only', 'json'],
  clearTextReporter: { allowColor: false, logTests: false, reportTests: false },
  jsonReporter: { fileName: `reports/${name}.json` },
  incremental: true,
  incrementalFile: `reports/${name}-incremental.json`,
  ignorePatterns: ['dist', 'release', 'reports'],
  tempDirName: `.stryker-tmp/${name}`,
  concurrency: 2,
  // A mutant that times out counts as noticed, so a busy machine must not cause that.
  timeoutMS: 15_000,
  thresholds: { high: 90, low: 80, break: 80 },
};
