import { rmSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { releasedFolder } from '../../scripts/released.mjs';
import { CHART } from '../support/chart.js';
import { controlPlane } from '../support/cluster.js';
import { readText, ROOT, scratch, tree } from '../support/files.js';
import { gpuUuid, nvidiaSmi } from '../support/gpus.js';
import { liveRapl } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { exec, sleep, succeed, until } from '../support/processes.js';
import { prometheus } from '../support/prometheus.js';

const SLOW = { timeout: 400_000 };
const render = async (...args) =>
  parseAllDocuments(await succeed(['helm', 'template', 'powerexp', CHART, ...args])).map((each) => each.toJS());
const nodeOf = (pod) =>
  pod.spec.affinity.nodeAffinity.requiredDuringSchedulingIgnoredDuringExecution.nodeSelectorTerms[0].matchFields[0]
    .values[0];

// After a change to the chart, `make test-system ARGS='-u cluster'` writes the plain DaemonSet again.
testWith('helm')(
  'the chart refuses a value that it does not know, and the plain DaemonSet is rendered from it',
  async () => {
    await succeed(['helm', 'lint', '--strict', CHART]);
    expect((await exec(['helm', 'template', CHART, '--set', 'hostPid=true'])).stderr).toContain('hostPid');
    const plain = await succeed([
      'helm',
      'template',
      'powerexp',
      CHART,
      '--set',
      'legacySelector=true',
      '--kube-version',
      '1.31.0',
    ]);
    await expect(`${plain.trim()}\n`).toMatchFileSnapshot(`${ROOT}/packaging/kubernetes/daemonset.yaml`);
  },
);

testWith('helm')("the GPU values make a GPU node's total complete", async () => {
  const [, { spec }] = await render('-f', `${CHART}/values-gpu.yaml`);
  const { hostPID, runtimeClassName, containers } = spec.template.spec;
  const env = Object.fromEntries(
    containers[0].env.map(({ name, value = 'node' }) => [name, value.replace(/^\/host\/?/, '/')]),
  );
  expect([hostPID, runtimeClassName, env.NVIDIA_VISIBLE_DEVICES]).toEqual([true, 'nvidia', 'all']);
  const sysfs = await liveRapl(undefined, {
    more: { 'bus/pci/devices/0000:01:00.0': { class: '0x030200', vendor: '0x10de' } },
  });
  const exporter = await daemon(
    { 'path.sysfs': sysfs, 'path.nvidia-smi': nvidiaSmi([280]).settings['path.nvidia-smi'] },
    { env },
  );
  await expect.poll(() => exporter.value('sensor_power_watts', { device: gpuUuid(0) })).toBe(280);
  await expect.poll(() => exporter.value('host_complete')).toBe(1);
});

testWith(
  'helm',
  'kubectl',
  'etcd',
  'kube-apiserver',
  'kube-controller-manager',
  'release',
)(
  'on a real control plane, the released chart upgrades, each node gets one pod, and a stuck node stalls no rollout',
  SLOW,
  async () => {
    const { helm, kubectl, create, list, addNode } = await controlPlane();
    await create({
      apiVersion: 'node.k8s.io/v1',
      kind: 'RuntimeClass',
      metadata: { name: 'nvidia' },
      handler: 'nvidia',
    });
    const nodes = {
      a: {},
      b: {},
      stuck: {},
      gpu: { 'nvidia.com/gpu.present': 'true' },
      fargate: { 'eks.amazonaws.com/compute-type': 'fargate' },
    };
    for (const [name, labels] of Object.entries(nodes)) await addNode(name, labels);
    /** Does the kubelet's part for every node but one, and gives each pod's node and image. */
    const runPods = async () => {
      const pods = (await list('pods')).filter(({ metadata }) => metadata.namespace === 'default');
      const ready = JSON.stringify({ status: { phase: 'Running', conditions: [{ type: 'Ready', status: 'True' }] } });
      for (const pod of pods.filter((each) => nodeOf(each) !== 'stuck' && each.status.phase !== 'Running'))
        await kubectl('patch', 'pod', pod.metadata.name, '--subresource=status', '-p', ready).catch(() => undefined);
      return pods
        .map((pod) => `${nodeOf(pod)} ${pod.metadata.ownerReferences[0].name} ${pod.spec.containers[0].image}`)
        .sort();
    };
    const expectPods = (tag, ...names) =>
      expect.poll(runPods, { timeout: 90_000 }).toEqual(names.map((name) => `${name} powerexp:${tag}`));

    await helm('install', 'meter', `${releasedFolder()}/packaging/helm/powerexp`, '--set', 'image.tag=old');
    await expectPods('old', 'a meter', 'b meter', 'fargate meter', 'gpu meter', 'stuck meter');
    await helm('upgrade', 'meter', CHART, '--reuse-values', '--set', 'image.tag=reused');
    await expectPods('reused', 'a meter', 'b meter', 'gpu meter', 'stuck meter');
    const operator = ['--set', 'image.tag=new,podMonitor.enabled=true,rules.enabled=true,dashboards.enabled=true'];
    const notes = await helm('upgrade', 'meter', CHART, '-f', `${CHART}/values-gpu.yaml`, ...operator);
    await expectPods('new', 'a meter', 'b meter', 'gpu meter-gpu', 'stuck meter');

    expect(notes).toMatch(/pod-security.kubernetes.io\/enforce=privileged[^]*labels.release=/);
    expect(
      (await list('pods')).flatMap(({ metadata }) => metadata.annotations?.['prometheus.io/scrape'] ?? []),
    ).toEqual([]);
    expect((await list('prometheusrules'))[0].spec).toEqual(parse(readText(ROOT, 'monitoring/rules.yml')));
    const { data } = (await list('configmaps')).find(({ metadata }) => metadata.labels?.grafana_dashboard === '1');
    expect(Object.values(data).map((text) => JSON.parse(text).uid)).toEqual(['powerexp-fleet', 'powerexp-host']);

    const guide = readText(ROOT, 'docs/guides/cluster.md');
    const values = `${tree({ 'values.yaml': /```yaml\n([^]*?)```/.exec(guide)[1] })}/values.yaml`;
    for (const line of guide.match(/^(kubectl|helm) .*/gm)) {
      const [program, ...words] = line
        .replaceAll('packaging/', `${ROOT}/packaging/`)
        .replace('-f values.yaml', `-f ${values}`)
        .split(' ');
      await { kubectl, helm }[program](...words);
    }
    const site = [
      'imagePullSecrets[0].name=login,priorityClassName=system-node-critical,settings.redfish\\.password-file=/bmc/password',
      'extraVolumes[0].name=bmc,extraVolumes[0].secret.secretName=bmc,extraVolumeMounts[0].name=bmc,extraVolumeMounts[0].mountPath=/bmc',
      'gpu.enabled=true,gpu.runtimeClassName=,gpu.driverPath=/home/kubernetes/bin/nvidia',
    ];
    await helm('install', 'second', CHART, '--namespace', 'other', '--create-namespace', '--set', site.join(','));
    const selectors = (await list('daemonsets')).map(
      ({ spec }) => spec.selector.matchLabels['app.kubernetes.io/instance'],
    );
    expect(selectors).toEqual([undefined, 'meter', 'second', 'second', 'powerexp', 'powerexp']);
  },
);

testWith('docker-compose', 'actionlint')('the Compose file and the workflows are valid', async () => {
  const { services } = parse(await succeed(['docker-compose', 'config'], { cwd: `${ROOT}/monitoring` }));
  const files = Object.values(services).flatMap(({ volumes }) => volumes.filter(({ type }) => type === 'bind'));
  expect(files.map(({ source }) => readText(source).length > 0)).toEqual(Array(6).fill(true));
  expect(await exec(['actionlint'], { cwd: ROOT })).toMatchObject({ status: 0, stdout: '' });
});

testWith('prometheus')('jobs that are shorter than the scrape interval reach their namespace', SLOW, async () => {
  const sysfs = await liveRapl([['intel-rapl:0', 'package-0', 40]], {
    more: { 'fs/cgroup/cgroup.controllers': 'cpu' },
  });
  const [procfs, rootfs] = [tree({ stat: 'cpu  1 0 0 1', uptime: '1 0' }), scratch()];
  const exporter = await daemon({
    readers: 'rapl',
    'path.sysfs': sysfs,
    'path.procfs': procfs,
    'path.rootfs': rootfs,
    workloads: true,
    'cpu-idle-baseline': 0,
    interval: '250ms',
  });
  const rules = parse(readText(ROOT, 'monitoring/rules.yml').replaceAll('[5m]', '[32s]'));
  const query = await prometheus(exporter.url, { scrape_interval: '8s', scrape_timeout: '2s' }, rules);
  await until(async () => (await query('up'))[0] === 1, 30);
  // Each job lasts 6 s and has half of the busy CPU time, and so 20 W.
  const startedAt = performance.now();
  for (let job = 0; job < 8; job++) {
    const uid = `0000000${job}-2222-3333-4444-555555555555`;
    const folder = `fs/cgroup/kubepods/pod${uid}`;
    tree({ [`var/log/pods/ci_job-${job}_${uid}/log`]: '' }, rootfs);
    tree({ [`${folder}/cpu.stat`]: 'usage_usec 0' }, sysfs);
    for (const bornAt = performance.now(); performance.now() - bornAt < 6000; await sleep(0.01)) {
      writeFileSync(`${sysfs}/${folder}/cpu.stat`, `usage_usec ${Math.round(500 * (performance.now() - bornAt))}\n`, {
        flag: 'r+',
      });
      writeFileSync(`${procfs}/stat`, `cpu  ${Math.round((performance.now() - startedAt) / 10) + 1} 0 0 1\n`, {
        flag: 'r+',
      });
    }
    rmSync(`${sysfs}/${folder}`, { recursive: true });
  }
  const [watts] = await query('namespace:powerexp_power_watts:rate5m{namespace="ci"}');
  const [byPods = 0] = await query('sum(rate(powerexp_workload_energy_joules_total{kind="pod"}[32s]))');
  console.log(`Of 20 W, the namespace shows ${watts.toFixed(1)} W, and the pods' own counters ${byPods.toFixed(1)} W.`);
  expectWithin(watts, 20, 0.1);
});
