import { execFileSync } from 'node:child_process';
import { appendFileSync, readFileSync } from 'node:fs';
import {
  coreShare,
  every,
  inRepository,
  memoryMB,
  percent,
  POWEREXP,
  powerexp,
  put,
  quantile,
  report,
  scratch,
  sleep,
  start,
  sum,
} from './support.mjs';

const WATTS = { idle: 60, busy: 400 };
const REPEATS = 5;
const now = () => Number(process.hrtime.bigint()) / 1e9;

/** Cards behind a library that imitates NVIDIA's. Their load is a file, which also gives the true energy. */
function cards(count, mode = 'counter') {
  const folder = scratch();
  const library = `${folder}/libnvidia-ml.so.1`;
  execFileSync('cc', [
    '-shared',
    '-fPIC',
    `-DFOLDER="${folder}"`,
    '-o',
    library,
    inRepository('test/stand-ins/nvml.c'),
  ]);
  put(`${folder}/count`, count);
  for (let card = 0; card < count; card++) {
    put(`${folder}/${card}.mode`, mode);
    put(`${folder}/${card}.load`, `${now() - 1000} ${WATTS.idle}`);
  }
  const load = `${folder}/0.load`;
  const settings = { readers: 'nvml', 'path.nvml': library, 'path.sysfs': scratch() };
  return {
    settings,
    flags: Object.entries(settings).flatMap(([key, value]) => [`--${key}`, value]),
    load,
    set: (watts) => appendFileSync(load, `${now()} ${watts}\n`),
    joules(from, to) {
      const steps = readFileSync(load, 'utf8')
        .trim()
        .split('\n')
        .map((line) => line.split(' ').map(Number));
      return sum(
        steps.map(
          ([at, watts], index) => watts * Math.max(0, Math.min(to, steps[index + 1]?.[0] ?? to) - Math.max(from, at)),
        ),
      );
    },
  };
}

/** Blocks its thread, with the card busy in bursts of 50 to 300 ms. Its source also runs in other processes. */
function bursts(fs, load, seconds, watts) {
  const clock = () => Number(process.hrtime.bigint()) / 1e9;
  const from = clock();
  for (let isBusy = true; clock() < from + seconds; isBusy = !isBusy) {
    fs.appendFileSync(load, `${clock()} ${isBusy ? watts.busy : watts.idle}\n`);
    const length = Math.min(from + seconds - clock(), 0.05 + 0.25 * Math.random());
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000 * length);
  }
  fs.appendFileSync(load, `${clock()} ${watts.idle}\n`);
  return [from, clock()];
}
const burstsIn = ({ load }, seconds) =>
  `(${bursts})(require('node:fs'), ${JSON.stringify(load)}, ${seconds}, ${JSON.stringify(WATTS)})`;

async function outputOf(command) {
  const child = start(command, ['ignore', 'pipe', 'ignore']);
  return String(Buffer.concat(await child.stdout.toArray()));
}

/** The card idles in whatever part of a measured time is not the work itself. */
const errorOf = (card, [from, to], joules, seconds) =>
  Math.abs(joules / (card.joules(from, to) + WATTS.idle * (seconds - (to - from))) - 1);

const WAYS = {
  async measure(card, seconds) {
    const times = `${scratch()}/times`;
    const script = `require('node:fs').writeFileSync('${times}', JSON.stringify(${burstsIn(card, seconds)}))`;
    const result = JSON.parse(
      await outputOf([...POWEREXP, 'measure', ...card.flags, '--json', '-', '--', process.execPath, '-e', script]),
    );
    return errorOf(card, JSON.parse(readFileSync(times)), result.energy_joules, result.duration_seconds);
  },
  async 'the library, blocked'(card, seconds) {
    const script = `require('${inRepository('dist/index.cjs')}').measure(() => ${burstsIn(card, seconds)}, ${JSON.stringify(card.settings)}).then((result) => console.log(JSON.stringify(result)))`;
    const { value, energyJoules, durationSeconds } = JSON.parse(await outputOf([process.execPath, '-e', script]));
    return errorOf(card, value, energyJoules, durationSeconds);
  },
  async '/energy'(card, seconds) {
    card.server ??= await powerexp(...card.flags).then((server) => sleep(2).then(() => server));
    const ask = async (query) => (await fetch(`http://${card.server.address}/energy${query}`)).json();
    const { mark } = await ask('');
    const window = bursts({ appendFileSync }, card.load, seconds, WATTS);
    const answer = await ask(`?since=${mark}`);
    await sleep(0.3);
    return errorOf(card, window, answer.energy_joules, answer.duration_seconds);
  },
};

/** A load that repeats with the daemon's interval looks steady to a sampler. */
async function errorInStep() {
  const card = cards(1);
  const server = await powerexp(...card.flags);
  every(5, () => (card.set(WATTS.busy), setTimeout(() => card.set(WATTS.idle), 1500)));
  const counter = async () => {
    const { components, uptime_seconds: uptime } = await (await fetch(`http://${server.address}/data`)).json();
    return [now() - (uptime - components[0].energy_uptime_seconds), components[0].energy_joules];
  };
  await sleep(10);
  const [from, before] = await counter();
  await sleep(60);
  const [to, after] = await counter();
  return Math.abs((after - before) / card.joules(from, to) - 1);
}

export async function run() {
  const worstAndMedian = async (name, way, card, seconds, target = {}) => {
    const errors = [];
    while (errors.length < REPEATS) errors.push(100 * (await WAYS[way](card, seconds)));
    report(`${name}, worst error in %`, `median ${quantile(errors, 0.5).toFixed(1)}%`, Math.max(...errors), target);
  };
  for (const way of Object.keys(WAYS)) await worstAndMedian(`2 s by ${way}`, way, cards(1), 2, { most: 3 });
  for (const seconds of [0.2, 0.5, 1, 5]) await worstAndMedian(`${seconds} s by /energy`, '/energy', cards(1), seconds);
  await worstAndMedian('2 s by measure, with no counter', 'measure', cards(1, 'old'), 2);
  const eight = await powerexp(...cards(8).flags);
  const [inStep, share] = await Promise.all([errorInStep(), coreShare(eight, 15)]);
  report('A load in step with the daemon, error in %', '', 100 * inStep, { most: 3 });
  report('Eight cards, % of a core', `${percent(share)}, ${memoryMB(eight.pid).toFixed(0)} MB`, 100 * share, {
    most: 0.15,
  });
}
