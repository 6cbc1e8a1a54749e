import { defineConfig } from 'vitest/config';

/** One plain closing line, for a CI that reads no other format. */
const tally = {
  onTestRunEnd(modules) {
    const states = modules.flatMap((module) => [...module.children.allTests()].map((test) => test.result().state));
    const count = (state) => states.filter((each) => each === state).length;
    const broken = modules.filter((module) => module.errors().length > 0).length;
    console.log(`${count('passed')} passed, ${count('failed') + broken} failed, ${count('skipped')} skipped`);
  },
};

/** A script that makes Node look like another system's, for the tests and for every program that they start. */
const { PRELOAD } = process.env;

const shared = {
  execArgv: PRELOAD ? ['--require', PRELOAD] : [],
  setupFiles: 'test/support/seed.ts',
  // Files share their workers and loaded modules, which saves a fifth of the time.
  isolate: false,
  testTimeout: 90_000,
  hookTimeout: 180_000,
  expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 50 } },
};

/** What the bundler defines. */
export const CONSTANTS = { VERSION: '"0.0.0"', COMMIT: '"test"', SELF_CONTAINED: 'false' };

const project = (name, groupOrder, test) => ({
  // vitest empties this object, so each project needs its own.
  define: { ...CONSTANTS },
  test: { ...shared, name, sequence: { groupOrder }, ...test },
});

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.ts',
    reporters: ['default', tally],
    projects: [
      // These mostly wait, so more of them run at once than there are cores.
      project('together', 0, {
        include: ['test/**/*.test.ts'],
        exclude: ['**/*.alone.test.ts', 'test/system/**', 'test/kubelet/**'],
        maxWorkers: 6,
      }),
      // These compare with the CPU time of the whole machine, or need counters that keep exact pace.
      project('alone', 1, {
        include: ['test/**/*.alone.test.ts'],
        exclude: ['test/system/**'],
        fileParallelism: false,
      }),
      // The laboratory keeps one core busy for most of the run, and the others take turns on a second.
      project('system', 2, { include: ['test/system/*.test.ts'], exclude: ['**/*.alone.test.ts'], maxWorkers: 2 }),
      // These load the real CPU, or build dist/ again.
      project('system-alone', 3, { include: ['test/system/*.alone.test.ts'], fileParallelism: false }),
      // This takes too long for CI.
      project('kubelet', 4, { include: ['test/kubelet/*.test.ts'] }),
    ],
  },
});
