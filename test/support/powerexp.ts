import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { firstReading, openSession } from '../../src/app/session.js';
import { reportOf } from '../../src/monitor/json.js';
import { packageFiles } from '../../src/system/package-files.js';
import { ROOT, scratch } from './files.js';
import { request } from './http.js';
import { memoryLog, settingsOf } from './in-process.js';
import { exec, sleep, start, until } from './processes.js';

export const POWEREXP = [process.execPath, join(ROOT, 'dist/powerexp.cjs')];
export const NOBODY = { uid: 65_534, gid: 65_534 };

/** A copy that other users can run, wherever the checkout is. */
export function publicCopy(...nativePackages) {
  const directory = scratch();
  cpSync(join(ROOT, 'dist'), directory, { recursive: true });
  for (const name of nativePackages)
    for (const [path, from] of packageFiles(name, join(ROOT, 'package.json'))) cpSync(from, join(directory, path));
  return [process.execPath, join(directory, 'powerexp.cjs')];
}

/** `{ a: 1, b: true, c: [2, 3] }` is `--a 1 --b --c 2 --c 3`. */
export function flags(settings) {
  return Object.entries(settings).flatMap(([name, values]) =>
    [values]
      .flat()
      .flatMap((value) =>
        value === true
          ? [`--${name}`]
          : [`--${name}`, typeof value === 'object' ? JSON.stringify(value) : String(value)],
      ),
  );
}

export function powerexp(args, { command = POWEREXP, ...options } = {}) {
  return exec([...command, ...args], options);
}

/** One reading, as the JSON of `powerexp read`, with its status and output. */
export async function readByCommand(settings, options = {}) {
  const result = await powerexp(['read', ...flags({ format: 'json', interval: '100ms', ...settings })], options);
  if (!result.stdout) throw new Error(result.stderr);
  return { ...JSON.parse(result.stdout), ...result };
}

/** No command waits for a slow chip's details, and on a busy machine they can miss a window as short as the tests'. */
async function readingWithDetails(session) {
  const isReading = () => process.getActiveResourcesInfo().includes('FSReqCallback');
  const first = await firstReading(session);
  if (!isReading()) return first;
  for (let tries = 0; tries < 100 && isReading(); tries++) await sleep(0.007);
  return session.monitor.snapshot();
}

/** The same from the same code in this process, which saves starting one. `logged` has the log's lines. */
export async function read(settings) {
  if (settings.replay) return readByCommand(settings);
  const log = memoryLog();
  const session = await openSession(settingsOf({ interval: '50ms', ...settings }), { log, prompts: false });
  const snapshot = await readingWithDetails(session).finally(() => session.close());
  return { ...JSON.parse(JSON.stringify(reportOf(snapshot, undefined))), logged: log.lines };
}

export const wattsBySensor = ({ sensors }) =>
  Object.fromEntries(sensors.map(({ device, domain, power_watts }) => [`${device} ${domain}`, power_watts]));
export const countedSensors = ({ sensors }) =>
  Object.fromEntries(
    sensors
      .filter((sensor) => sensor.counted_as)
      .map(({ device, domain, counted_as }) => [`${device} ${domain}`, counted_as]),
  );
export const detailsOf = ({ details }, wanted) =>
  Object.fromEntries(
    details
      .filter(({ quantity }) => quantity === wanted)
      .map(({ labels, value }) => [
        Object.entries(labels)
          .filter(([name]) => name !== 'reader')
          .map(([, text]) => text)
          .join(' '),
        value,
      ]),
  );

/** Names lose their `powerexp_`. */
export function parseMetrics(text) {
  const series = [...text.matchAll(/^(?:powerexp_)?(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(
    ([, name, labels = '', value]) => ({
      name,
      labels: Object.fromEntries(
        [...labels.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)].map(([, key, label]) => [
          key,
          label.replace(/\\(.)/g, (_, escaped) => (escaped === 'n' ? '\n' : escaped)),
        ]),
      ),
      value: Number(value),
    }),
  );
  const all = (name, labels = {}) =>
    series.filter(
      (entry) => entry.name === name && Object.entries(labels).every(([key, value]) => entry.labels[key] === value),
    );
  return {
    text,
    series,
    all,
    value: (name, labels = {}) => all(name, labels)[0]?.value,
    sum: (name, labels = {}) => all(name, labels).reduce((total, { value }) => total + value, 0),
  };
}

/** The exporter, on a free loopback port and at a short interval. */
export async function daemon(settings = {}, { command = POWEREXP, ...options } = {}) {
  const running = start([...command, ...flags({ addr: '127.0.0.1:0', interval: '100ms', ...settings })], options);
  const logs = () =>
    running.stderr
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line));
  const { url } = await until(() => {
    if (running.child.exitCode !== null) throw new Error(`powerexp exited: ${running.stderr}`);
    return logs().find((line) => line.url);
  });
  const get = (path, requestOptions = {}) => request(url + path, requestOptions);
  const scrape = async () => parseMetrics((await get('/metrics')).text);
  const value = async (name, labels = {}) => (await scrape()).value(name, labels);
  return Object.assign(running, {
    url,
    pid: running.child.pid,
    get,
    scrape,
    value,
    data: async () => JSON.parse((await get('/data')).text),
    logged: (pattern) => logs().filter(({ msg }) => pattern.test(msg)),
    ready: () => until(async () => (await get('/ready')).status === 200),
  });
}
