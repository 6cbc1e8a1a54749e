import { defineConfig } from 'vitest/config';
import { CONSTANTS } from './vitest.config.mjs';

/** The tests that run on a fake clock and start no program, which is what makes thousands of runs affordable. */
export default defineConfig({
  define: CONSTANTS,
  test: {
    include: [
      'test/energy/{changes,check,counter,handover,host,status,steps,uncertainty}.test.ts',
      'test/workloads/{counters,sharing}.test.ts',
      'test/store/{history,recording}.test.ts',
    ],
    env: { RUNS: '20' },
    setupFiles: 'test/support/seed.ts',
    testTimeout: 30_000,
  },
});
