import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Groupings } from '../../src/workloads/groupings.js';
import { identify } from '../../src/workloads/identity.js';
import { busyMachine, V2 } from '../support/busy-machine.js';
import { tree } from '../support/files.js';
import { near } from '../support/in-process.js';

const uid = (digit) => `${String(digit).repeat(8)}-2222-3333-4444-555555555555`;
const podCounter = (digit) => `kubepods/pod${uid(digit)}/cpu.stat`;

test.each([
  ['/machine.slice/systemd-nspawn@my\\x2dshop.service/payload/system.slice/nginx.service', 'container', 'my-shop'],
  [`/../../pod${uid(1)}/${'a'.repeat(64)}`, 'pod', uid(1)],
  [`/../../../besteffort/pod${uid(1)}/${'a'.repeat(64)}`, 'pod', uid(1)],
])('%s is a %s', (path, kind, id) => {
  expect(identify(path)).toEqual({ kind, id });
});

test('a pod that gets its name late takes its energy with it, and the lack of a name is explained once', async () => {
  const node = await busyMachine(V2);
  await node.run(10, { [podCounter(1)]: 1 });
  const before = node.joules(uid(1));
  expect([before, node.sample().namespaces]).toEqual([near(1000, -2.5), []]);
  tree({ [`var/log/pods/ml_train_${uid(1)}/log`]: '' }, node.root);
  await node.run(2, { [podCounter(1)]: 1 });
  expect([node.joules(uid(1)), node.joules('ml/train')]).toEqual([undefined, near(before + 200)]);
  expect(node.sample().namespaces).toEqual([{ name: 'ml', joules: near(before + 200), watts: near(100) }]);
  expect(node.said(/no log folder/)).toBe(1);
});

test("a namespace's counter outlives its pods, and counts those that have no series of their own", async () => {
  const node = await busyMachine(V2, { 'workloads.max': 1, 'workloads.retention': '6s' });
  for (const digit of [1, 2, 3, 4]) {
    tree({ [`var/log/pods/ci_job-${digit}_${uid(digit)}/log`]: '' }, node.root);
    await node.run(4, { [podCounter(digit)]: 0.5 });
    rmSync(`${node.root}/sys/fs/cgroup/kubepods/pod${uid(digit)}`, { recursive: true });
  }
  await node.run(20, {});
  const { namespaces, workloadKinds, workloads, host } = node.sample();
  expect(workloads.filter(({ kind }) => kind === 'pod')).toEqual([]);
  expect(namespaces).toEqual([{ name: 'ci', joules: near(800, -2.1), watts: 0 }]);
  expect(workloadKinds.find(({ name }) => name === 'pod').joules).toEqual(near(namespaces[0].joules));
  expect(workloadKinds.reduce((total, { joules }) => total + joules, 0)).toEqual(near(host.joules));
});

test('namespaces are bounded, and only one that has long been gone makes room', () => {
  const groups = new Groupings((key) => key, 1, 60);
  const use = (name, now) => (groups.observe([name], now), groups.add(new Map([[name, 5]])));
  const joules = () => Object.fromEntries(groups.amounts().map((each) => [each.name, each.joules]));
  use('a', 0);
  use('b', 59);
  expect(joules()).toEqual({ a: 5, _overflow: 5 });
  use('b', 60);
  expect(joules()).toEqual({ b: 5, _overflow: 5 });
});

test('on a hybrid system the hierarchy with the job is read, although the other has more units', async () => {
  const node = await busyMachine({
    'sys/fs/cgroup/unified/cgroup.controllers': '',
    'sys/fs/cgroup/cpuacct/cpuacct.usage': 0,
  });
  const units = Object.fromEntries(['a', 'b', 'slurmd'].map((name) => [`unified/${name}.service/cpu.stat`, 0.3]));
  await node.run(4, { ...units, 'cpuacct/slurm/uid_1/job_7/cpuacct.usage': 1 });
  expect(node.watts()).toEqual({ 7: 100 });
});

test('Slurm jobs without CPU accounting are explained once', async () => {
  const node = await busyMachine({
    'sys/fs/cgroup/freezer/slurm/uid_1/job_7/tasks': '',
    'sys/fs/cgroup/cpuacct/cpuacct.usage': 0,
  });
  await node.run(4, { 'cpuacct/slurmd.service/cpuacct.usage': 1 });
  expect(node.said(/jobacct_gather\/cgroup/)).toBe(1);
});

test("in an LXC container, the workloads share only its CPUs' part of the host", async () => {
  const node = await busyMachine({
    ...V2,
    'proc/mounts': 'lxcfs /proc/stat fuse.lxcfs rw 0 0',
    'sys/devices/system/cpu/present': '0-3',
  });
  await node.run(4, { 'web.service/cpu.stat': 1 });
  expect([node.watts(), node.said(/LXC/)]).toEqual([{ 'web.service': 25, unattributed: 75 }, 1]);
});

test("from a PID namespace, the node's processes are found in its /proc, and powerexp's own is not counted twice", async () => {
  const node = await busyMachine({
    ...V2,
    'sys/fs/cgroup/cgroup.procs': '0\n0',
    'proc/20/cgroup': '0::/../../../etcd',
    'proc/30/cgroup': '0::/',
  });
  await node.run(5, { '20 etcd': 0.6, '30 node': 0.4, [podCounter(1)]: 0.4 });
  expect(node.watts()).toEqual({ etcd: 60, [uid(1)]: 40 });
});

test('two processes of one name can be told apart', async () => {
  const laptop = await busyMachine({ 'sys/empty': '' });
  await laptop.run(4, { '10 bash': 0, '11 code': 0, '20 node 10': 0.25, '21 node 11': 0.75 });
  expect(laptop.sample().workloads.find(({ name }) => name === 'node').processes).toEqual([
    { pid: 21, parent: 'code', share: near(0.75) },
    { pid: 20, parent: 'bash', share: near(0.25) },
  ]);
});
