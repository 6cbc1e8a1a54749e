// A wattmeter. It prints `line` at `hertz`, with {ms} as its own time; or watts that follow this machine's CPU load.
const { cpus } = require('node:os');

process.stdout.on('error', () => process.exit(141));
if (config.header) console.log(config.header);

const times = () =>
  cpus().reduce(
    ([busy, all], { times: { user, nice, sys, idle } }) => [busy + user + nice + sys, all + user + nice + sys + idle],
    [0, 0],
  );
let before = times();
let printed = 0;
const start = performance.now();

setInterval(
  () => {
    if (config.curve) {
      const now = times();
      const load = (now[0] - before[0]) / (now[1] - before[1] || 1);
      before = now;
      return console.log(config.curve.reduce((watts, coefficient, power) => watts + coefficient * load ** power, 0));
    }
    let text = '';
    for (; printed < Math.min(config.count ?? Infinity, ((performance.now() - start) * config.hertz) / 1000); printed++)
      text += `${[config.line]
        .flat()
        .at(printed % [config.line].flat().length)
        .replace('{ms}', (printed * 1000) / config.hertz)}\n`;
    process.stdout.write(text);
  },
  config.curve ? 100 : 20,
);
