// `sudo -n COMMAND` with no change of user, for a benchmark that is not run as root.
const [program, ...args] = process.argv.slice(2).filter((word, index) => index > 0 || word !== '-n');
process.exitCode = require('node:child_process').spawnSync(program, args, { stdio: 'inherit' }).status;
