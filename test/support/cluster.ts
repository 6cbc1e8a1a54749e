import { generateKeyPairSync } from 'node:crypto';
import { stringify } from 'yaml';
import { tree } from './files.js';
import { freePort } from './http.js';
import { exec, start, succeed, until } from './processes.js';

/** The Prometheus Operator's kinds, without their schemas. */
const definition = (kind) => ({
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: { name: `${kind.toLowerCase()}s.monitoring.coreos.com` },
  spec: {
    group: 'monitoring.coreos.com',
    scope: 'Namespaced',
    names: { kind, plural: `${kind.toLowerCase()}s` },
    versions: [
      {
        name: 'v1',
        served: true,
        storage: true,
        schema: { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } },
      },
    ],
  },
});

/** A real etcd, API server and controller manager on loopback. Its nodes are only objects: nothing runs their pods. */
export async function controlPlane() {
  const [client, peer, api] = [await freePort(), await freePort(), await freePort()];
  const cwd = tree({
    'sa.key': generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs1', format: 'pem' }),
    tokens: 'test,admin,1,system:masters',
    config: stringify({
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [
        { name: 't', cluster: { server: `https://127.0.0.1:${api}`, 'certificate-authority': 'certs/apiserver.crt' } },
      ],
      users: [{ name: 't', user: { token: 'test' } }],
      contexts: [{ name: 't', context: { cluster: 't', user: 't' } }],
      'current-context': 't',
    }),
  });
  const options = { cwd, env: { KUBECONFIG: `${cwd}/config`, HOME: cwd } };
  const etcd = `http://127.0.0.1:${client}`;
  start(
    [
      'etcd',
      '--unsafe-no-fsync',
      `--listen-client-urls=${etcd}`,
      `--advertise-client-urls=${etcd}`,
      `--listen-peer-urls=http://127.0.0.1:${peer}`,
    ],
    options,
  );
  start(
    [
      ...[
        'kube-apiserver',
        `--etcd-servers=${etcd}`,
        `--secure-port=${api}`,
        '--cert-dir=certs',
        '--token-auth-file=tokens',
      ],
      ...[
        '--bind-address=127.0.0.1',
        '--advertise-address=127.0.0.1',
        '--endpoint-reconciler-type=none',
        '--allow-privileged',
      ],
      ...['key-file=sa.key', 'signing-key-file=sa.key', 'issuer=test'].map((flag) => `--service-account-${flag}`),
    ],
    options,
  );
  await until(async () => (await exec(['kubectl', 'get', '--raw', '/readyz'], options)).status === 0, 120);
  start(
    [
      'kube-controller-manager',
      '--kubeconfig=config',
      '--controllers=daemonset,serviceaccount',
      '--leader-elect=false',
      '--secure-port=0',
    ],
    options,
  );
  const kubectl = (...args) => succeed(['kubectl', ...args], options);
  const create = (object) => succeed(['kubectl', 'create', '-f', '-'], { ...options, input: JSON.stringify(object) });
  for (const kind of ['PodMonitor', 'PrometheusRule']) await create(definition(kind));
  await kubectl('wait', '--for', 'condition=established', 'crd', '--all');
  return {
    kubectl,
    create,
    helm: (...args) => succeed(['helm', ...args], options),
    list: async (kind) => JSON.parse(await kubectl('get', kind, '--all-namespaces', '-o', 'json')).items,
    async addNode(name, labels = {}) {
      await create({
        apiVersion: 'v1',
        kind: 'Node',
        metadata: { name, labels: { 'kubernetes.io/os': 'linux', ...labels } },
      });
    },
  };
}
