import fc from 'fast-check';

fc.configureGlobal({ seed: Number(process.env.SEED ?? 9101), numRuns: Number(process.env.RUNS ?? 200) });
