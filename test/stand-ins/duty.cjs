// Uses `duty` of one CPU by its own accounted time, so that the share holds on a busy machine too.
const { readFileSync, writeFileSync } = require('node:fs');

const CYCLE_MS = 40;
const usedMs = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000;
const sleeper = new Int32Array(new SharedArrayBuffer(4));
// Newer Node versions replace the name that the kernel gave the process.
if (process.platform === 'linux') writeFileSync('/proc/self/comm', require('node:path').basename(__filename));
if (config.cgroups) for (const group of config.cgroups) writeFileSync(`${group}/cgroup.procs`, String(process.pid));

const [start, usedAtStart] = [performance.now(), usedMs()];
for (let cycle = 1; cycle * CYCLE_MS <= (config.seconds ?? 120) * 1000; cycle++) {
  while (usedMs() - usedAtStart < cycle * CYCLE_MS * config.duty);
  Atomics.wait(sleeper, 0, 0, Math.max(0, start + cycle * CYCLE_MS - performance.now()));
}
if (config.reports) console.log(process.pid, readFileSync(`/proc/self/task/${process.pid}/schedstat`, 'utf8'));
