// `perf stat -o FILE ... -- COMMAND`, which counts what it is told to.
const { spawnSync } = require('node:child_process');
const { writeFileSync } = require('node:fs');
const [program, ...args] = process.argv.slice(process.argv.indexOf('--') + 1);
if (process.argv.includes('stat')) {
  process.exitCode = spawnSync(program, args, { stdio: 'inherit' }).status;
  writeFileSync(process.argv[process.argv.indexOf('-o') + 1], config.counts);
}
