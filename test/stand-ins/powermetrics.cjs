// Streams plist samples. `mode` makes it misbehave after its first sample.
const { writeSync } = require('node:fs');

const option = (name) => process.argv[process.argv.indexOf(name) + 1];
const fail = (message, status = 1) => {
  writeSync(2, `${message}\n`);
  process.exit(status);
};
const write = (text) => process.stdout.write(text);
// As SIGPIPE would.
process.stdout.on('error', () => process.exit(141));
// On a Mac, signals from its unprivileged parent never reach it.
if (config.deaf) process.on('SIGTERM', () => undefined);

if (process.getuid() !== 0 && config.needsRoot) fail('powermetrics must be invoked as the superuser');
const unknown = option('-s')
  .split(',')
  .find((sampler) => config.lacks?.includes(sampler));
if (unknown) fail(`powermetrics: unrecognized sampler: ${unknown}`, 64);
if (config.virtual) writeSync(2, 'ERROR: cannot find the IO registry entry for IODeviceTree:/arm-io/pmgr\n');

let count = 0;
let last = process.hrtime.bigint();
function sample() {
  const now = process.hrtime.bigint();
  const fields = Object.entries({ cpu: 4000, gpu: 1500, ane: 500, combined: 6000 }).map(
    ([name, milliwatts]) => `<key>${name}_power</key><real>${milliwatts}</real>\n`,
  );
  const processor = config.virtual ? '' : `<key>processor</key>\n<dict>\n${fields.join('')}</dict>\n`;
  write(
    `${count > 0 ? '\0' : ''}<?xml version="1.0" encoding="UTF-8"?>\n<plist version="1.0">\n<dict>\n<key>is_delta</key><true/>\n<key>elapsed_ns</key><integer>${now - last}</integer>\n<key>kern_bootargs</key><string>serial=C02SECRET</string>\n<key>thermal_pressure</key><string>Nominal</string>\n${processor}</dict>\n</plist>\n`,
  );
  writeSync(2, 'Second underflow occured.\n');
  last = now;
}

const MODES = {
  crash: () => process.abort(),
  hang: () => undefined,
  garbage: () => write(require('node:crypto').randomBytes(20_000)),
  endless: () => write('x'.repeat(2 ** 20)),
};
setInterval(
  () => {
    (count > 0 && config.mode ? MODES[config.mode] : sample)();
    if (++count >= Number(option('-n'))) process.stdout.write('', () => process.exit(0));
  },
  config.periodMs ?? Number(option('-i')),
);
