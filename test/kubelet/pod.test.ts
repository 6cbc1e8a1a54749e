import { writeFileSync } from 'node:fs';
import { afterAll, expect } from 'vitest';
import { parse } from 'yaml';
import { findProgram } from '../../src/platform/index.js';
import { readText, ROOT, scratch } from '../support/files.js';
import { expectWithin } from '../support/in-process.js';
import { bootGuest, buildImage } from '../support/lab.js';
import { testWith } from '../support/needs.js';
import { parseMetrics } from '../support/powerexp.js';
import { sleep } from '../support/processes.js';

const WAIT = { timeout: 400_000, interval: 3000 };
/** The laboratory's package and memory draw this together. */
const WATTS = 45;
let guest;
afterAll(() => guest?.close());

/** The guest has no network, so each pod uses the node's. There is no API server, so the pods are static. */
function staticPods() {
  const { spec } = parse(readText(ROOT, 'packaging/kubernetes/daemonset.yaml')).spec.template;
  const [container] = spec.containers;
  const settings = { POWEREXP_CPU_IDLE_BASELINE: '0', POWEREXP_READERS: 'rapl', POWEREXP_ADDR: '127.0.0.1:9101' };
  container.env = [
    ...container.env.filter(({ name }) => !settings[name]),
    ...Object.entries(settings).map(([name, value]) => ({ name, value })),
  ];
  // The emulated CPU is too slow for the probes' time limits.
  Object.assign(container, {
    image: 'powerexp:latest',
    imagePullPolicy: 'Never',
    livenessProbe: undefined,
    readinessProbe: undefined,
  });
  const busy = {
    name: 'busy',
    image: container.image,
    imagePullPolicy: 'Never',
    command: ['/bin/dash', '-c', 'while :; do :; done'],
    resources: { limits: { cpu: '300m' } },
  };
  const pod = (namespace, name, own) => ({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { namespace, name },
    spec: { ...own, hostNetwork: true },
  });
  return { meter: pod('monitoring', 'powerexp', spec), job: pod('shop', 'job', { containers: [busy] }) };
}

const KUBELET = {
  apiVersion: 'kubelet.config.k8s.io/v1beta1',
  kind: 'KubeletConfiguration',
  authentication: { webhook: { enabled: false } },
  authorization: { mode: 'AlwaysAllow' },
  enableServer: false,
  cgroupDriver: 'systemd',
  staticPodPath: '/etc/pods',
  containerRuntimeEndpoint: 'unix:///run/containerd/containerd.sock',
  evictionHard: { 'nodefs.available': '1%', 'imagefs.available': '1%' },
  resolvConf: '',
};
const CONTAINERD = `version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "docker.io/library/pause:latest"
disable_apparmor = true
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc]
runtime_type = "io.containerd.runc.v2"
options = { SystemdCgroup = true }`;

testWith(
  'root',
  'qemu-system-x86_64',
  'mmdebstrap',
  'iasl',
  'buildah',
  'kubelet',
)(
  "under a real kubelet and containerd, the chart's pod gives another pod its energy",
  { timeout: 1_500_000 },
  async () => {
    const folder = scratch();
    for (const [name, data] of Object.entries({ ...staticPods(), kubelet: KUBELET }))
      writeFileSync(`${folder}/${name}.json`, JSON.stringify(data));
    writeFileSync(`${folder}/containerd.toml`, CONTAINERD);
    buildImage(`${folder}/image.tar`, `${folder}/pause.tar`);
    guest = await bootGuest({ pod: folder, kubelet: findProgram('kubelet') });
    await guest.sh(`cp /mnt/pod/containerd.toml /etc/containerd/config.toml; systemctl start containerd
      for image in image pause; do ctr -n k8s.io images import /mnt/pod/$image.tar; done
      mkdir /etc/pods; cp /mnt/pod/meter.json /mnt/pod/job.json /etc/pods
      systemd-run --unit kubelet /mnt/kubelet --config /mnt/pod/kubelet.json --hostname-override node --node-ip 127.0.0.1`);
    const scrape = async () => parseMetrics((await guest.attempt('curl -s 127.0.0.1:9101/metrics')).output);
    const podJoules = (metrics) => metrics.value('workload_energy_joules_total', { name: 'shop/job-node' });
    await expect
      .poll(async () => podJoules(await scrape()), WAIT)
      .toBeGreaterThan(0)
      .catch(async (error) => {
        console.log(await guest.sh('journalctl -u kubelet -n 30 --no-pager; tail /var/log/pods/*/*/*.log || true'));
        throw error;
      });

    // The kernel's own counts say which part of the busy CPU time is the pod's.
    const look = async () => {
      const metrics = await scrape();
      const counts = await guest.sh(
        `head -qn 1 /sys/fs/cgroup/cpu.stat /sys/fs/cgroup$(cut -d: -f3 /proc/$(pgrep -f '^/bin/dash -c while')/cgroup)/cpu.stat; cat /proc/uptime`,
      );
      const [all, own, seconds] = counts.match(/[\d.]+/g).map(Number);
      return {
        all,
        own,
        seconds,
        pod: podJoules(metrics),
        namespace: metrics.value('namespace_energy_joules_total', { namespace: 'shop' }),
      };
    };
    await sleep(15);
    const before = await look();
    await sleep(60);
    const after = await look();
    const gain = (key) => after[key] - before[key];
    const expected = (WATTS * gain('seconds') * gain('own')) / gain('all');
    console.log(`The pod's share is ${expected.toFixed(0)} J, and powerexp gives it ${gain('pod').toFixed(0)} J.`);
    expectWithin(gain('pod'), expected, 0.1);
    expectWithin(gain('namespace'), gain('pod'), 1e-6);
  },
);
