// Advances energy counters as a CPU does, wrapping at the range.
const { renameSync, writeFileSync } = require('node:fs');
const { cpus } = require('node:os');

const followsLoad = config.counters.some(({ busyWatts }) => busyWatts > 0);
const busySeconds = () =>
  followsLoad
    ? cpus().reduce((total, { times }, _, all) => total + (times.user + times.nice + times.sys) / 1000 / all.length, 0)
    : 0;
const busyAtStart = busySeconds();

setInterval(
  () => {
    const busy = busySeconds() - busyAtStart;
    for (const { path, watts, busyWatts } of config.counters) {
      writeFileSync(
        `${path}.new`,
        `${Math.round((watts * process.uptime() + busyWatts * busy) * 1e6) % config.range}\n`,
        { mode: config.mode },
      );
      renameSync(`${path}.new`, path);
    }
  },
  followsLoad ? 10 : 4,
);
