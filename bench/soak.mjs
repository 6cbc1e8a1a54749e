import { readdirSync, rmSync } from 'node:fs';
import WebSocket from 'ws';
import { serverTree } from './machine.mjs';
import {
  childrenOf,
  cleanUp,
  every,
  memoryMB,
  powerexp,
  put,
  quantile,
  report,
  scratch,
  sleep,
  standIn,
} from './support.mjs';

const minutes = Number(process.argv[2] ?? 20);
if (!(minutes >= 1)) {
  console.error('Give the length in minutes, as in: make soak ARGS=30');
  process.exit(2);
}

const sysfs = serverTree();
put(`${sysfs}/fs/cgroup/cgroup.controllers`, 'cpu');
put(`${sysfs}/fs/cgroup/cgroup.procs`, '');
const output = scratch();
const server = await powerexp(
  ...Object.entries({
    interval: '20ms',
    'path.sysfs': sysfs,
    'path.nvidia-smi': standIn('nvidia-smi', {
      gpus: [
        {
          uuid: 'GPU-0',
          'pci.bus_id': '00000000:01:00.0',
          name: 'L4',
          'power.draw': 40,
          'power.limit': 72,
          'temperature.gpu': 50,
          'utilization.gpu': 9,
        },
      ],
    }),
    'command.argv': standIn('meter', { line: '400', hertz: 1000 }),
    'workloads.retention': '5s',
    csv: `${output}/power.csv`,
    'ring-buffer': `${output}/ring`,
  }).flatMap(([name, value]) => [`--${name}`, value]),
  '--workloads',
);

const counts = { scrapes: 0, viewers: 0, groups: 0, kills: 0, falls: 0 };
let joules = 0;
every(0.25, async () => {
  const now = Number(/^powerexp_host_energy_joules_total\S* (.*)/m.exec(await server.text())?.[1] ?? 0);
  counts.scrapes++;
  if (now < joules) counts.falls++;
  joules = now;
});
every(1, () => {
  const socket = new WebSocket(`ws://${server.address}/ws`)
    .on('error', () => undefined)
    .once('message', () => counts.viewers++);
  setTimeout(() => socket.terminate(), 200 + 2000 * Math.random());
});
every(0.2, () => {
  const group = (index) => `${sysfs}/fs/cgroup/job${index}.service`;
  put(`${group(++counts.groups)}/cpu.stat`, 'usage_usec 5000');
  rmSync(group(counts.groups - 20), { recursive: true, force: true });
});
every(17, () => {
  for (const pid of childrenOf(server.pid)) {
    try {
      process.kill(pid, 'SIGKILL');
      counts.kills++;
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  }
});

const samples = [];
for (let second = 1; second <= minutes * 60; second++) {
  await sleep(1);
  samples.push({
    'Memory (MB)': memoryMB(server.pid),
    Descriptors: readdirSync(`/proc/${server.pid}/fd`).length,
    Children: childrenOf(server.pid).length,
  });
  if (second % 60 === 0)
    console.log(
      `minute ${second / 60}: ${Object.entries(samples.at(-1))
        .map(([name, value]) => `${name} ${Math.round(value)}`)
        .join(', ')}`,
    );
}

console.log(
  Object.entries(counts)
    .map(([name, count]) => `${count} ${name}`)
    .join(', '),
);
// The first half is left to the heap, which takes a while to find its size.
const quarter = (index, name) =>
  quantile(
    samples.slice((index * samples.length) / 4, ((index + 1) * samples.length) / 4).map((sample) => sample[name]),
    0.5,
  );
for (const name of Object.keys(samples[0])) {
  const [earlier, later] = [quarter(2, name), quarter(3, name)];
  report(`${name}, last quarter / the one before`, `${later.toFixed(0)} / ${earlier.toFixed(0)}`, later / earlier, {
    most: 1.05,
  });
  if (!(later <= 1.05 * earlier) || counts.falls > 0) process.exitCode = 1;
}
await cleanUp();
