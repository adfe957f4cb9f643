// The other tests believe what the cluster and its faults do. This one checks that, with no Ramet involved.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { appImage, apply, image, kubectl, kubectlJson, waitFor } from './support/cluster.js';
import {
  cutOffNode,
  freezePod,
  restartApiServer,
  restoreNode,
  skipWithoutFaults,
  thawPod,
  waitForNode,
} from './support/faults.js';

const namespace = 'test-cluster-check';
const labels = { app: 'store' };

// Answers with its name and the number of times that it has started on this volume.
const server = `
  const fs = require('fs');
  fs.appendFileSync('/data/starts', 'x');
  const reply = require('os').hostname() + ' ' + fs.statSync('/data/starts').size;
  require('http').createServer((_, response) => response.end(reply)).listen(8080);
  process.on('SIGTERM', () => process.exit());`;

const securityContext = {
  runAsNonRoot: true,
  readOnlyRootFilesystem: true,
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  seccompProfile: { type: 'RuntimeDefault' },
};

const statefulSet = {
  apiVersion: 'apps/v1',
  kind: 'StatefulSet',
  metadata: { name: 'store', namespace },
  spec: {
    replicas: 2,
    serviceName: 'peers',
    podManagementPolicy: 'Parallel',
    selector: { matchLabels: labels },
    template: {
      metadata: { labels },
      spec: {
        securityContext: { fsGroup: 65532 },
        topologySpreadConstraints: [
          {
            topologyKey: 'kubernetes.io/hostname',
            maxSkew: 1,
            whenUnsatisfiable: 'DoNotSchedule',
            nodeTaintsPolicy: 'Honor',
            labelSelector: { matchLabels: labels },
          },
        ],
        containers: [
          {
            name: 'app',
            image: appImage,
            args: ['-e', server],
            securityContext,
            readinessProbe: { tcpSocket: { port: 8080 }, periodSeconds: 1 },
            volumeMounts: [{ name: 'data', mountPath: '/data' }],
          },
          { name: 'ramet', image, command: ['node', '-e', 'setInterval(() => {}, 1e6)'], securityContext },
        ],
        terminationGracePeriodSeconds: 1,
      },
    },
    volumeClaimTemplates: [
      {
        metadata: { name: 'data' },
        spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } },
      },
    ],
  },
};

function service(name: string, spec: object) {
  const ports = [{ port: 8080 }];
  return {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name, namespace },
    spec: { selector: labels, ports, ...spec },
  };
}

const inNamespace = (...args: string[]) => kubectl(['--namespace', namespace, ...args]);
const field = (object: string, path: string) => inNamespace('get', object, '-o', `jsonpath={${path}}`);
const removeNamespace = () => kubectl(['delete', 'namespace', namespace, '--ignore-not-found']);

async function evaluate(container: string, script: string) {
  return (await inNamespace('exec', 'store-0', '-c', container, '--', 'node', '-e', script)).trim();
}

function get(host: string) {
  const request = `fetch('http://${host}:8080', { signal: AbortSignal.timeout(3000) })`;
  return evaluate(
    'app',
    `${request}.then((r) => r.text(), () => 'silent').then((t) => { console.log(t); process.exit(); })`,
  );
}

function answerOf(host: string) {
  return waitFor(`${host} to answer`, async () => {
    const reply = await get(host);
    return reply !== 'silent' && reply;
  });
}

beforeAll(async () => {
  await removeNamespace();
  const restricted = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await apply(
    { apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace, labels: restricted } },
    service('peers', { clusterIP: 'None' }),
    service('front', {}),
    statefulSet,
  );
  await inNamespace('rollout', 'status', 'statefulset/store', '--timeout=280s');
});

afterAll(removeNamespace);

describe('the cluster', () => {
  test('resolves and routes to Services and to pods', async () => {
    expect(await answerOf('front')).toMatch(/^store-[01] 1$/);
    expect(await answerOf(`store-1.peers.${namespace}.svc.cluster.local`)).toBe('store-1 1');
  });

  test("gives a pod's replacement the same volume", async () => {
    await inNamespace('delete', 'pod', 'store-1');
    expect(await answerOf('store-1.peers')).toBe('store-1 2');
  });

  test("has the AWS SDK in the app's image", async () => {
    expect(await evaluate('app', `console.log(require('@aws-sdk/client-s3').S3Client.name)`)).toBe('S3Client');
  });

  test("loads every dependency in Ramet's image, as a user other than root", async () => {
    const script = `
      const names = Object.keys(require('./package.json').dependencies);
      Promise.all(names.map((name) => import(name))).then(() => console.log(process.getuid()));`;
    expect(await evaluate('ramet', script)).toBe('65532');
  });
});

describe('faults', () => {
  test('a frozen pod is silent, and goes on when thawed', async (context) => {
    skipWithoutFaults(context);
    const before = await answerOf('store-1.peers');
    const address = await field('pod/store-1', '.status.podIP');
    await freezePod(namespace, 'store-1');
    expect(await get(address)).toBe('silent');
    await thawPod(namespace, 'store-1');
    expect(await answerOf(address)).toBe(before);
  });

  test('a node that is cut off goes NotReady, and comes back with its pods', async (context) => {
    skipWithoutFaults(context);
    const node = await field('pod/store-1', '.spec.nodeName');
    context.skip(node === (await field('pod/store-0', '.spec.nodeName')), 'This needs two nodes.');
    const before = await answerOf('store-1.peers');
    const address = await field('pod/store-1', '.status.podIP');
    await cutOffNode(node);
    expect(await get(address)).toBe('silent');
    await waitForNode(node, 'Unknown');
    await restoreNode(node);
    expect(await answerOf('store-1.peers')).toBe(before);
  });

  test('a restart of the API server keeps the objects and can expire the watches', async (context) => {
    skipWithoutFaults(context);
    const path = `/api/v1/namespaces/${namespace}/services`;
    const { resourceVersion } = JSON.parse(await kubectl(['get', '--raw', path])).metadata;
    const watch = () =>
      kubectl(['get', '--raw', `${path}?watch=1&timeoutSeconds=2&resourceVersion=${resourceVersion}`]);
    expect(await watch()).not.toContain('"code":410');
    const whileDown = () => expect(kubectl(['get', '--raw', '/readyz'])).rejects.toThrow('refused');
    await restartApiServer({ expireWatches: true, whileDown });
    expect(await watch()).toContain('"code":410');
    expect((await kubectlJson<{ items: [] }>(['get', 'services', '-n', namespace])).items).toHaveLength(2);
  });

  test('a volume is emptied and offered again once its claim is deleted', async (context) => {
    skipWithoutFaults(context);
    await answerOf('store-1.peers');
    const volumeName = await field('pvc/data-store-1', '.spec.volumeName');
    await inNamespace('scale', 'statefulset/store', '--replicas=1');
    await inNamespace('delete', 'pvc/data-store-1');
    await waitFor('the volume', async () => (await field(`pv/${volumeName}`, '.status.phase')) === 'Available');
    const spec = { ...statefulSet.spec.volumeClaimTemplates[0]?.spec, volumeName };
    await apply({
      apiVersion: 'v1',
      kind: 'PersistentVolumeClaim',
      metadata: { name: 'data-store-1', namespace },
      spec,
    });
    await inNamespace('scale', 'statefulset/store', '--replicas=2');
    expect(await answerOf('store-1.peers')).toBe('store-1 1');
  });
});
