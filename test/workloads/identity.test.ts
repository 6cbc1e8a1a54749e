import { expect, test } from 'vitest';
import { parseStat } from '../../src/platform/procfs/processes.js';
import { parsePs } from '../../src/platform/ps.js';
import { appName } from '../../src/workloads/app-name.js';
import { CgroupTree } from '../../src/workloads/cgroups.js';
import { parseComputeApps, parsePmon } from '../../src/workloads/gpu/nvidia-parse.js';
import { usersOfGpu } from '../../src/workloads/gpu/users.js';
import { containerIdOf, identify, identifyProcess } from '../../src/workloads/identity.js';
import { nameOf } from '../../src/workloads/names.js';
import { ProcessMeter } from '../../src/workloads/process-meter.js';
import { readText, tree } from '../support/files.js';
import { testCorpus } from '../support/needs.js';

const ID = 'ab'.repeat(32);
const INNER = 'cd'.repeat(32);
const UID = '11111111-2222-3333-4444-555555555555';

testCorpus('cgroup', /\.cgroup$/, (path, expected) => {
  const text = readText(path);
  const id = /[\da-f-]{12,}/.exec(expected)?.[0];
  const found = text.split('\n').map(containerIdOf).find(Boolean);
  expect(found?.slice(0, id?.length)).toBe(id);
  expect(['container', 'pod'].includes(identifyProcess(text)?.kind)).toBe(id !== undefined);
});

testCorpus('cgroup', /cases\.json$/, (path) => {
  for (const { files, containerId, podId } of Object.values(JSON.parse(readText(path)))) {
    const text = files['/proc/self/cgroup'].join('\n');
    expect(containerIdOf(text) ?? null).toBe(containerId);
    expect(identifyProcess(text)?.id ?? null).toBe(podId ?? containerId);
  }
});

test.for([
  [`/system.slice/docker-${ID}.scope`, 'container', ID],
  [`/machine.slice/libpod-${ID}.scope/container`, 'container', ID],
  [`/machine.slice/libpod-conmon-${ID}.scope`, 'unit', 'libpod-conmon.scope'],
  [`/docker/${ID}/docker/${INNER}`, 'container', INNER],
  [`/system.slice/containerd.service/kubepods-pod${UID.replaceAll('-', '_')}.slice:cri-containerd:${ID}`, 'pod', UID],
  ['/machine.slice/machine-qemu\\x2d3\\x2dbuild\\x2d1.scope/libvirt/vcpu0', 'vm', 'build-1'],
  ['/qemu.slice/104.scope', 'vm', '104'],
  ['/lxc.payload.mail/system.slice/postfix.service', 'container', 'mail'],
  ['/system.slice/slurmstepd.scope/job_812/step_0/user/task_0', 'slurm_job', '812'],
  ['/slurm/uid_1000/job_77/step_batch', 'slurm_job', '77'],
  ['/system.slice/caf\\xc3\\xa9.service', 'unit', 'café.service'],
  ['/user.slice/user-1000.slice/session-4.scope', undefined, undefined],
  ['/', undefined, undefined],
])('the cgroup %s', ([path, kind, id]) => {
  expect(identifyProcess(`0::${path}\n`)).toEqual(kind && { kind, id });
});

test('where v1 controllers disagree, CPU accounting decides', () => {
  expect(identifyProcess('5:memory:/system.slice/a.service\n3:cpu,cpuacct:/system.slice/b.service').id).toBe(
    'b.service',
  );
});

test("names come from the runtime's files, and else from the id", () => {
  const name = (path, files) => nameOf(identify(path), tree(files));
  const container = `/docker/${ID}`;
  expect(name(container, { [`var/lib/docker/containers/${ID}/config.v2.json`]: '{"Name":"/web-1"}' })).toBe('web-1');
  expect(
    name(container, {
      'var/lib/containers/storage/overlay-containers/containers.json': `[{"id":"${ID}","names":["db"]}]`,
    }),
  ).toBe('db');
  expect(
    name(container, {
      [`run/containerd/io.containerd.runtime.v2.task/default/${ID}/config.json`]:
        '{"annotations":{"nerdctl/name":"queue"}}',
    }),
  ).toBe('queue');
  expect(name(container, { [`var/lib/docker/containers/${ID}/config.v2.json`]: '{"Na' })).toBe('abababababab');
  expect(name(`/kubepods/pod${UID}`, { [`var/log/pods/shop_cart-0_${UID}/x`]: '' })).toBe('shop/cart-0');
});

test('a name with spaces and brackets does not shift the fields of stat', () => {
  expect(parseStat('7 (a) (b c) S 1 7 7 0 -1 4194560 0 0 0 0 150 50 30 10 20 0 1 0 900 0 0\n')).toEqual({
    pid: 7,
    parent: 1,
    name: 'a) (b c',
    seconds: 2,
    childSeconds: 0.4,
    startedAt: 9,
    isKernelThread: false,
  });
});

test("a title that holds arguments gives way to the executable's name", () => {
  expect(appName({ pid: 1, name: 'npm run secret' }, { executable: () => 'node' })).toBe('node');
});

test('ps on a Mac', () => {
  expect(parsePs('  412     1 101:02.50 Mon Mar  2 09:15:00 2026     Web Content  \nnonsense')).toMatchObject([
    { pid: 412, parent: 1, seconds: 6062.5, name: 'Web Content' },
  ]);
});

test('a reused PID is a new process, whose time is neither lost nor negative', () => {
  let info = { pid: 5, name: 'old', startedAt: 1, seconds: 500 };
  const meter = new ProcessMeter({ read: () => info }, ({ name }) => name);
  expect(meter.scan([5], Infinity)).toMatchObject([{ tag: 'old', seconds: 0 }]);
  info = { pid: 5, name: 'new', startedAt: 101, seconds: 2 };
  expect(meter.scan([5], 100)).toMatchObject([{ tag: 'new', seconds: 2 }]);
});

test('still processes are read only when the busy ones do not explain their group', () => {
  const seconds = { 1: 0, 2: 0 };
  const reads = [];
  const meter = new ProcessMeter(
    { read: (pid) => (reads.push(pid), { pid, name: 'a', startedAt: 1, seconds: seconds[pid] }) },
    ({ pid }) => pid,
  );
  const scan = (busy) => {
    seconds[busy]++;
    reads.length = 0;
    return meter.scan([1, 2], 100, 1).map((entry) => [entry.tag, entry.seconds]);
  };
  [1, 1].forEach(scan);
  expect([scan(1), reads]).toEqual([
    [
      [1, 1],
      [2, 0],
    ],
    [1],
  ]);
  expect(scan(2)).toEqual([
    [1, 0],
    [2, 1],
  ]);
});

test('a group that appears below a unit is found, and no second is counted twice', () => {
  const unit = 'containerd.service';
  const root = tree({ 'cpu.stat': 'usage_usec 0', [`${unit}/cpu.stat`]: 'usage_usec 0' });
  const groups = new CgroupTree(root, 2, root);
  groups.scan();
  let last;
  for (let second = 1; second <= 6; second++) {
    const stat = { 'cpu.stat': `usage_usec ${second * 1e6}` };
    tree({ ...stat, [unit]: { ...stat, [`docker-${ID}.scope`]: stat } }, root);
    last = groups
      .scan()
      .filter(({ ownSeconds }) => ownSeconds > 0)
      .map(({ workload, ownSeconds }) => [workload, ownSeconds]);
    expect(last).toEqual([[expect.any(String), 1]]);
  }
  expect(last).toEqual([['container/abababababab', 1]]);
});

test('a GPU is shared by utilisation, else by memory, else equally', () => {
  const apps = (a, b) => parseComputeApps(`gpu_uuid, pid, used_gpu_memory [MiB]\nGPU-a, 10, ${a}\nGPU-a, 11, ${b}`);
  const shares = (list, pmon = '') => [...usersOfGpu(list, parsePmon(pmon), true).values()];
  expect(
    shares(apps('100 MiB', '300 MiB'), '# gpu pid type sm mem\n# Idx # C/G % %\n0 10 C 60 1\n0 11 C 20 -'),
  ).toEqual([0.75, 0.25]);
  expect(shares(apps('100 MiB', '300 MiB'))).toEqual([0.25, 0.75]);
  expect(shares(apps('[N/A]', '[N/A]'))).toEqual([0.5, 0.5]);
});

test.each([
  ['/system.slice/node7_slurmstepd.scope/s0AB12CD34EF00/step_0/user', { kind: 'slurm_job', id: 's0AB12CD34EF00' }],
  ['/system.slice/slurmstepd.scope/system', { kind: 'unit', id: 'slurmstepd.scope' }],
  ['/oar/jo_ann_2_4711', { kind: 'oar_job', id: '4711' }],
  ['/oar.slice/oar-u1000.slice/oar-u1000-j88.slice/oar-u1000-j88-p1.scope', { kind: 'oar_job', id: '88' }],
])('the batch job of %s', (path, identity) => expect(identify(path)).toEqual(identity));
