import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ClusterLayout } from './layout.js';
import { startMachine, writeConfiguration } from './machine.js';
import { run } from './run.js';
import { volumeRecycler } from './volumes.js';

function file(cluster: ClusterLayout, name: string): string {
  return join(cluster.controlPlane.directory, name);
}

/** The API server's certificate is its own authority. Kubernetes' own parts all use the administrator's token. */
async function createCredentials(cluster: ClusterLayout): Promise<Record<'cluster' | 'user' | 'context', object>> {
  const { name, controlPlane, apiPort, apiServiceAddress } = cluster;
  const token = randomBytes(24).toString('hex');
  writeConfiguration(file(cluster, 'tokens.csv'), `${token},admin,admin,system:masters\n`);
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  writeConfiguration(file(cluster, 'service-accounts.key'), privateKey.export({ type: 'sec1', format: 'pem' }));
  const hosts = ['kubernetes', 'kubernetes.default', 'kubernetes.default.svc', 'kubernetes.default.svc.cluster.local'];
  const names = [`IP:${controlPlane.address}`, `IP:${apiServiceAddress}`, ...hosts.map((host) => `DNS:${host}`)];
  await run('openssl', [
    ...['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-days', '365'],
    ...['-subj', '/CN=kubernetes', '-addext', `subjectAltName=${names.join(',')}`],
    ...['-keyout', file(cluster, 'api.key'), '-out', file(cluster, 'api.crt')],
  ]);
  const authority = readFileSync(file(cluster, 'api.crt'), 'base64');
  const server = `https://${controlPlane.address}:${apiPort}`;
  return {
    cluster: { name, cluster: { server, 'certificate-authority-data': authority } },
    user: { name, user: { token } },
    context: { name, context: { cluster: name, user: name } },
  };
}

export async function writeCredentials(clusters: readonly ClusterLayout[]): Promise<void> {
  const entries = await Promise.all(clusters.map(createCredentials));
  for (const { name, kubeconfig } of clusters) {
    writeConfiguration(kubeconfig, {
      apiVersion: 'v1',
      kind: 'Config',
      clusters: entries.map(({ cluster }) => cluster),
      users: entries.map(({ user }) => user),
      contexts: entries.map(({ context }) => context),
      'current-context': name,
    });
  }
}

function daemons(cluster: ClusterLayout): Record<string, string[]> {
  const { controlPlane, etcdUrl, etcdPeerUrl } = cluster;
  const client = [`--kubeconfig=${cluster.kubeconfig}`, '--leader-elect=false', '--secure-port=0'];
  return {
    etcd: [
      'etcd',
      `--data-dir=${file(cluster, 'etcd')}`,
      `--listen-client-urls=${etcdUrl}`,
      `--advertise-client-urls=${etcdUrl}`,
      `--listen-peer-urls=${etcdPeerUrl}`,
      `--initial-advertise-peer-urls=${etcdPeerUrl}`,
      `--initial-cluster=default=${etcdPeerUrl}`,
      // The cluster does not outlive the machine, and its syncs would compete with those under test.
      '--unsafe-no-fsync',
      '--log-level=warn',
    ],
    'kube-apiserver': [
      'kube-apiserver',
      `--etcd-servers=${etcdUrl}`,
      `--bind-address=${controlPlane.address}`,
      `--advertise-address=${controlPlane.address}`,
      `--secure-port=${cluster.apiPort}`,
      `--tls-cert-file=${file(cluster, 'api.crt')}`,
      `--tls-private-key-file=${file(cluster, 'api.key')}`,
      `--token-auth-file=${file(cluster, 'tokens.csv')}`,
      '--authorization-mode=RBAC',
      '--service-account-issuer=https://kubernetes.default.svc.cluster.local',
      `--service-account-key-file=${file(cluster, 'service-accounts.key')}`,
      `--service-account-signing-key-file=${file(cluster, 'service-accounts.key')}`,
      `--service-cluster-ip-range=${cluster.serviceRange}`,
      '--kubelet-preferred-address-types=InternalIP',
    ],
    'kube-controller-manager': [
      'kube-controller-manager',
      ...client,
      `--root-ca-file=${file(cluster, 'api.crt')}`,
      `--service-account-private-key-file=${file(cluster, 'service-accounts.key')}`,
      `--flex-volume-plugin-dir=${file(cluster, 'volume-plugins')}`,
      '--node-monitor-grace-period=10s',
      '--node-monitor-period=2s',
      '--kube-api-qps=100',
      '--kube-api-burst=200',
    ],
    'kube-scheduler': ['kube-scheduler', ...client],
    coredns: ['coredns', '-conf', file(cluster, 'Corefile')],
    'volume-recycler': ['bash', file(cluster, 'volume-recycler.sh')],
  };
}

export async function startControlPlane(cluster: ClusterLayout, programs: string): Promise<void> {
  const { controlPlane, kubeconfig } = cluster;
  writeConfiguration(file(cluster, 'volume-recycler.sh'), volumeRecycler(cluster));
  writeConfiguration(
    file(cluster, 'Corefile'),
    `.:53 {
  bind ${controlPlane.address}
  errors
  kubernetes cluster.local in-addr.arpa {
    kubeconfig ${kubeconfig}
  }
}
`,
  );
  const boot = { home: controlPlane.directory, path: programs, setup: [], daemons: daemons(cluster) };
  await startMachine(controlPlane, boot);
}
