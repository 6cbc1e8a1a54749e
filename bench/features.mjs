import { readFileSync } from 'node:fs';
import { requireSeries, serverTree, update } from './machine.mjs';
import {
  coreShare,
  every,
  inRepository,
  memoryMB,
  ownSeconds,
  percent,
  POWEREXP,
  powerexp,
  put,
  report,
  scratch,
  standIn,
  start,
} from './support.mjs';

/** Every group is busy, with another process every 20 s. A tenth are login sessions, whose processes are read. */
function busyHost(processes, groups) {
  const [sysfs, procfs] = [serverTree(), scratch()];
  put(`${sysfs}/fs/cgroup/cgroup.controllers`, 'cpu');
  put(`${sysfs}/fs/cgroup/cgroup.procs`, '');
  const stat = (pid, ticks) => `${pid} (app${pid % 20}) S 1 1 1 0 -1 0 0 0 0 0 ${ticks} 0 0 0 20 0 1 0 5 0 0`;
  const members = Array.from({ length: groups }, (_, group) => ({
    path: group % 10 === 0 ? `user.slice/session-${group}.scope` : `system.slice/unit${group}.service`,
    pids: [],
  }));
  for (let pid = 1; pid <= processes; pid++) {
    const { path, pids } = members[pid % groups];
    pids.push(pid);
    put(`${procfs}/${pid}/stat`, stat(pid, 0));
    put(`${procfs}/${pid}/cgroup`, `0::/${path}`);
  }
  for (const { path, pids } of members) {
    put(`${sysfs}/fs/cgroup/${path}/cpu.stat`, 'usage_usec 0');
    put(`${sysfs}/fs/cgroup/${path}/cgroup.procs`, pids.join('\n'));
  }
  put(`${procfs}/stat`, 'cpu  0 0 0 0');
  const ticks = [];
  let round = 0;
  every(4, () => {
    round++;
    for (const { path, pids } of members) {
      const busy = pids[Math.floor(round / 5) % pids.length];
      ticks[busy] = (ticks[busy] ?? 0) + 10;
      update(`${sysfs}/fs/cgroup/${path}/cpu.stat`, `usage_usec ${round * 100_000}`);
      update(`${procfs}/${busy}/stat`, stat(busy, ticks[busy]));
    }
  });
  return ['--workloads', '--cpu-idle-baseline', 20, '--path.sysfs', sysfs, '--path.procfs', procfs];
}

async function parsePowermetrics(name) {
  const text = readFileSync(inRepository(`fixtures/powermetrics/${name}`), 'utf8');
  const path = `${scratch()}/capture`;
  put(path, text.repeat(30e6 / text.length));
  const from = performance.now();
  const [status] = await start([...POWEREXP, 'read', '--replay', path]).closed;
  if (status !== 0) throw new Error(`the replay of ${name} failed`);
  report(`powermetrics, 30 MB of ${name}`, `${(30_000 / (performance.now() - from)).toFixed(1)} MB/s`);
}

export async function run() {
  for (const name of ['macos12.plist', 'apple-silicon.txt']) await parsePowermetrics(name);

  const gpus = Array.from({ length: 8 }, (_, index) => ({
    uuid: `GPU-${index}`,
    'pci.bus_id': `00000000:0${index}:00.0`,
    name: 'H100',
    'power.draw': 400,
    'power.limit': 700,
    'temperature.gpu': 60,
    'utilization.gpu': 90,
  }));
  const hosts = [busyHost(5000, 300), busyHost(50_000, 3000)];
  const servers = {
    'A powermetrics stream': await powerexp(
      '--readers',
      'powermetrics',
      '--path.powermetrics',
      standIn('powermetrics', {}),
      '--path.sudo',
      standIn('sudo', {}),
    ),
    'Eight GPUs': await powerexp('--readers', 'nvidia-smi', '--path.nvidia-smi', standIn('nvidia-smi', { gpus })),
    '--workloads, 5,000 processes in 300 groups': await powerexp(...hosts[0]),
    '--workloads, 50,000 processes in 3,000 groups': await powerexp(...hosts[1]),
  };
  // A stand-in's cost says nothing of the real tool's, so children are left out.
  const shares = await Promise.all(Object.values(servers).map((server) => coreShare(server, 15, ownSeconds)));
  const targets = [[], [], [100 * shares[2], { most: 0.5 }], [shares[3] / shares[2], { most: 10 }]];
  const series = [
    ['component_power', 3],
    ['sensor_power', 8],
    ['workload_power', 203],
    ['workload_power', 203],
  ];
  for (const [index, [name, server]] of Object.entries(servers).entries()) {
    await requireSeries(server, `powerexp_${series[index][0]}`, series[index][1]);
    report(name, `${percent(shares[index])} of a core, ${memoryMB(server.pid).toFixed(0)} MB`, ...targets[index]);
  }
}
