import { defineConfig } from 'vitest/config';
import { AREA } from './stryker.config.mjs';
import { CONSTANTS } from './vitest.config.mjs';

/** The tests that run on a fake clock and start no program, which is what makes thousands of runs affordable. */
export default defineConfig({
  define: CONSTANTS,
  test: {
    include: [AREA.tests],
    // These few would take more time than all the others together.
    testNamePattern:
      /^(?!a server with two|whatever|while members|memory stays|a meter with a mean over|.*the truth lies within|rolling up)/,
    env: { RUNS: '10' },
    isolate: false,
    setupFiles: 'test/support/seed.ts',
    testTimeout: 30_000,
  },
});
