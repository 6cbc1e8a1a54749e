// Advances energy counters as a CPU does, wrapping at the range.
const { openSync, writeSync } = require('node:fs');
const { cpus } = require('node:os');

const followsLoad = config.counters.some(({ busyWatts }) => busyWatts > 0);
const busySeconds = () =>
  followsLoad
    ? cpus().reduce((total, { times }, _, all) => total + (times.user + times.nice + times.sys) / 1000 / all.length, 0)
    : 0;
const busyAtStart = busySeconds();

// In place and at one width, so that a reader never sees a part of a number.
const files = config.counters.map((counter) => ({ ...counter, descriptor: openSync(counter.path, 'r+') }));
setInterval(
  () => {
    const busy = busySeconds() - busyAtStart;
    for (const { descriptor, watts, busyWatts } of files) {
      const microjoules = Math.round((watts * process.uptime() + busyWatts * busy) * 1e6) % config.range;
      writeSync(descriptor, `${String(microjoules).padStart(14, '0')}\n`, 0);
    }
  },
  followsLoad ? 10 : 4,
);
