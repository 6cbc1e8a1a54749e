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
    // These few would take more time than all the others together.
    testNamePattern: /^(?!a server with two sockets|whatever|memory stays bounded|.*the truth lies within|rolling up)/,
    env: { RUNS: '10' },
    isolate: false,
    setupFiles: 'test/support/seed.ts',
    testTimeout: 30_000,
  },
});
