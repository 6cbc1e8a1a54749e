import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, createServer, get } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const inRepository = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
export const POWEREXP = [process.execPath, inRepository('dist/powerexp.cjs')];
export const sleep = (seconds) => delay(seconds * 1000);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];

const undo = [];
process.on('exit', () => undo.reverse().forEach((step) => step()));
process.on('SIGINT', () => process.exit(130));

export async function cleanUp() {
  for (const step of undo.splice(0).reverse()) await step();
}

export function every(seconds, action) {
  const timer = setInterval(action, seconds * 1000);
  undo.push(() => clearInterval(timer));
}

export function scratch() {
  const directory = mkdtempSync(join(tmpdir(), 'powerexp-bench-'));
  undo.push(() => rmSync(directory, { recursive: true, force: true, maxRetries: 3 }));
  return directory;
}

export function put(path, content, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `${content}\n`, { mode });
}

/** The environment is bare, since NODE_OPTIONS and the like change what Node costs. */
export function start([program, ...args], stdio = 'ignore') {
  const child = spawn(program, args.map(String), { stdio, env: { PATH: '/usr/sbin:/usr/bin:/sbin:/bin' } });
  child.on('error', (error) => {
    console.error(`cannot run ${program} (${error.code}); on Debian, apt install ${program}`);
    process.exit(1);
  });
  const closed = once(child, 'close');
  undo.push(() => (child.kill(), closed));
  return Object.assign(child, { closed });
}

export function standIn(name, config) {
  const path = join(scratch(), name);
  put(`${path}.json`, JSON.stringify(config));
  put(
    path,
    `#!${process.execPath}\nconst config = require(__filename + '.json');\n${readFileSync(inRepository(`test/stand-ins/${name}.cjs`))}`,
    0o755,
  );
  return path;
}

/** What Prometheus sends. */
export const HEADERS = {
  accept:
    'application/openmetrics-text;version=1.0.0;q=0.5,application/openmetrics-text;version=0.0.1;q=0.4,text/plain;version=0.0.4;q=0.3,*/*;q=0.2',
  'accept-encoding': 'gzip',
};

function isListening(address) {
  const socket = connect(address.split(':')[1], '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** Starts the server that `commandFor` gives for a loopback address, and waits for its first /metrics. */
export async function serve(commandFor) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const address = `127.0.0.1:${probe.address().port}`;
  await once(probe.close(), 'close');
  const agent = new Agent({ keepAlive: true });
  undo.push(() => agent.destroy());
  const scrape = (headers = HEADERS) =>
    new Promise((resolve, reject) =>
      get(`http://${address}/metrics`, { agent, headers }, (response) =>
        response.statusCode === 200
          ? response.toArray().then((chunks) => resolve(Buffer.concat(chunks)), reject)
          : reject(new Error(`status ${response.statusCode}`)),
      ).on('error', reject),
    );
  const startedAt = performance.now();
  const child = start(commandFor(address));
  while (!(await isListening(address))) {
    if (child.exitCode !== null) throw new Error(`${child.spawnargs.join(' ')} exited with ${child.exitCode}`);
    await sleep(0.004);
  }
  await scrape();
  return {
    child,
    pid: child.pid,
    address,
    scrape,
    text: async () => String(await scrape({})),
    startMs: performance.now() - startedAt,
  };
}

export const powerexp = (...args) => serve((address) => [...POWEREXP, '--addr', address, ...args]);

function procFile(pid, name) {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

const ofThreads = (pid, name) => readdirSync(`/proc/${pid}/task`).map((task) => procFile(pid, `task/${task}/${name}`));
export const childrenOf = (pid) => ofThreads(pid, 'children').join(' ').split(' ').filter(Boolean).map(Number);
export const memoryMB = (pid, field = 'VmRSS') =>
  (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(procFile(pid, 'status'))?.[1]) * 1024) / 1e6;

/** From the scheduler's nanoseconds: the ticks in `stat` are too coarse for a process this quiet. */
export const ownSeconds = (pid) => sum(ofThreads(pid, 'schedstat').map((text) => parseInt(text, 10) || 0)) / 1e9;

/** With its children, living and dead. */
export function cpuSeconds(pid) {
  const reaped = procFile(pid, 'stat').split(') ')[1].split(' ').slice(13, 15).map(Number);
  return ownSeconds(pid) + sum(reaped) / 100 + sum(childrenOf(pid).map(cpuSeconds));
}

/** BENCH_SECONDS shortens or lengthens the span that is measured. */
const SECONDS = Number(process.env.BENCH_SECONDS ?? 240);

let staggered = 0;

/** The share of one core that a server takes under regular scrapes, after a warm-up. */
export async function coreShare(server, scrapeSeconds, seconds = cpuSeconds) {
  const scrapeFor = async (span) => {
    for (let elapsed = 0; elapsed < span; elapsed += scrapeSeconds)
      await Promise.all([server.scrape(), sleep(scrapeSeconds)]);
  };
  // As Prometheus does, so that the servers do not compete for a core.
  await sleep((0.37 * staggered++) % scrapeSeconds);
  await scrapeFor(SECONDS / 2);
  const [before, startedAt] = [seconds(server.pid), performance.now()];
  await scrapeFor(SECONDS);
  return ((seconds(server.pid) - before) * 1000) / (performance.now() - startedAt);
}

export const percent = (share) => `${(100 * share).toFixed(4)}%`;

export function report(name, figures, ratio = undefined, { most = Infinity, least = 0 } = {}) {
  const target = most < Infinity ? `at most ${most}` : least > 0 ? `at least ${least}` : '';
  const verdict = target && `  ${ratio <= most && ratio >= least ? 'met' : 'MISSED'}: ${target}`;
  console.log(
    `  ${name.padEnd(52)}${figures.padEnd(34)}${ratio === undefined ? '' : Number(ratio.toPrecision(3))}${verdict}`,
  );
}
