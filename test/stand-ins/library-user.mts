import { createRequire } from 'node:module';
import { Registry } from 'prom-client';

const state = () => [...Reflect.ownKeys(globalThis).map(String), ...process.eventNames().map(String)];
const before = state();
const names = Object.keys(createRequire(import.meta.url)('powerexp')).sort();
const { createMonitor, measure } = await import('powerexp');
const changes = state().filter((name) => !before.includes(name));

const options = JSON.parse(process.argv[2] ?? '{}');
const { value, energyJoules, durationSeconds } = await measure(
  () => new Promise<string>((done) => setTimeout(done, 700, 'done')),
  options,
);
const thrown = await measure(() => Promise.reject(new Error('mine')), options).catch((error: Error) => error.message);

const registry = new Registry();
const monitor = await createMonitor(options);
monitor.register(registry);
const metrics = await registry.metrics();
await monitor.close();
const left = registry.getMetricsAsArray().length;
console.log(
  JSON.stringify({ changes, names, value: value.trim(), watts: energyJoules / durationSeconds, thrown, metrics, left }),
);
