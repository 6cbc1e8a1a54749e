/** `make mutate` changes the code in small ways, and reports each change that no test notices. */
export default {
  mutate: [
    'src/energy/*.ts',
    'src/workloads/{stage,usage-history,counters}.ts',
    'src/store/{minutes,history,recorder,query}.ts',
  ],
  testRunner: 'vitest',
  vitest: { configFile: 'vitest.mutate.config.mjs', related: false },
  // A mutant of a module's constants would need a new process and a run of every test.
  ignoreStatic: true,
  reporters: ['clear-text', 'progress-append-only', 'json'],
  clearTextReporter: { allowColor: false, logTests: false, reportTests: false },
  jsonReporter: { fileName: 'reports/mutation.json' },
  incremental: true,
  incrementalFile: 'reports/incremental.json',
  ignorePatterns: ['dist', 'release', 'reports'],
  concurrency: 2,
  timeoutMS: 3000,
  thresholds: { high: 90, low: 80, break: 80 },
};
