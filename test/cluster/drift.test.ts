import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { beforeAll, expect, test } from 'vitest';
import { s3, useApp } from './support/app.js';
import { kubectl, waitFor } from './support/cluster.js';
import { onPurpose } from './support/deletion.js';
import { conditionOf, get, list, patch, remove, system, useExample, waitUntilHealthy } from './support/ramet.js';

const servers = 'ramet.dev/class=global,app.kubernetes.io/component in (acceptor, fragment-server)';
const serverUids = async () => (await list('pods', servers)).map((pod) => pod.metadata.uid);

beforeAll(async () => {
  await useExample();
  await useApp();
});

const addVariable = [
  { op: 'add', path: '/spec/template/spec/containers/0/env/-', value: { name: 'EXTRA', value: '1' } },
];

test.each([
  ['an edited plan', 'deploymentplan', 'global-1', { spec: { dataSplits: 1, sites: ['westus2'] } }],
  ['a deleted plan', 'deploymentplan', 'global-1', undefined],
  ['a variable added to a site', 'statefulset', 'global-eastus-acceptor', addVariable],
  ['more gateways', 'deployment', 'global-eastus-gateway', { spec: { replicas: 2 } }],
  ['a loosened budget', 'pdb', 'global-eastus-gateway', { spec: { maxUnavailable: 2 } }],
  ['a selector added to a Service', 'service', 'global-eastus-acceptor-0', { spec: { selector: { extra: 'x' } } }],
  ['a deleted Service, with its address', 'service', 'global-gateway', undefined],
  [
    "an edit to the class's record",
    'secret',
    'global-config',
    { data: { 'record.json': btoa('{}'), 'configuration.json': btoa('x') } },
  ],
  ["the deletion of the class's record", 'secret', 'global-config', undefined],
  ["an edit to a Bucket's Secret", 'secret', 'photos', { data: { AWS_ACCESS_KEY_ID: btoa('x') } }],
  ["the deletion of a Bucket's Secret", 'secret', 'photos', undefined],
  [
    "a Bucket's ConfigMap stripped of its labels",
    'configmap',
    'photos',
    { metadata: { labels: null }, data: { BUCKET_NAME: 'x' } },
  ],
])('it undoes %s', async (_, kind, name, change) => {
  const namespace = name === 'photos' ? 'default' : system;
  const read = async () => {
    const { spec, data, metadata } = await get(kind, name, namespace);
    // The leader may move meanwhile, and the configuration with it.
    const content =
      name === 'global-config'
        ? {
            isEdited: data['configuration.json'] === btoa('x'),
            keys: Object.keys(data),
          }
        : { spec, data };
    return { content, labels: metadata.labels };
  };
  if (name === 'global-config' && !change) await kubectl(['annotate', kind, name, '-n', namespace, onPurpose]);
  const [before, pods] = await Promise.all([read(), serverUids()]);
  await (change ? patch(kind, name, change, namespace) : remove(kind, name, namespace));
  await waitFor(`${kind} ${name} to be as it was`, async () => isDeepStrictEqual(await read(), before));
  expect(await serverUids()).toEqual(pods);
});

test('an app that was running through all that still works', async () => {
  await waitUntilHealthy();
  expect(await s3([{ put: 'drift', body: 'same' }, { get: 'drift' }])).toEqual(['stored', 'same']);
});

test('it writes nothing while nothing changes', async () => {
  // The server's own count, since a write that changes nothing leaves no other trace.
  const countWrites = async () => {
    const ours =
      /group="ramet.dev"|resource="(secrets|configmaps|services|statefulsets|deployments|poddisruptionbudgets|endpointslices)"/;
    const lines = (await kubectl(['get', '--raw', '/metrics'])).split('\n');
    return lines.filter(
      (line) => /^apiserver_request_total.*verb="(POST|PUT|PATCH|APPLY|DELETE)"/.test(line) && ours.test(line),
    );
  };
  // Longer than a resync. The last test's edits, or a leader going home, may still spoil the first stretch.
  await waitFor(
    '20 s with no write',
    async () => {
      const before = await countWrites();
      expect(before.length).toBeGreaterThan(0);
      await sleep(20_000);
      expect(await countWrites()).toEqual(before);
      return true;
    },
    70_000,
  );
});

test('a restart of every site takes them one at a time', async () => {
  const before = await serverUids();
  await kubectl(['rollout', 'restart', 'statefulset', '-n', system, '-l', servers]);
  const { sites } = (await get('deploymentplan', 'global-1')).spec;
  let mostDown = 0;
  await waitFor(
    'every site to have a new pod',
    async () => {
      const up = (await list('pods', servers)).filter(
        (pod) => !pod.metadata.deletionTimestamp && conditionOf(pod, 'Ready')?.status === 'True',
      );
      const isDown = (site) => up.filter((pod) => pod.metadata.labels['ramet.dev/region'] === site).length < 2;
      mostDown = Math.max(mostDown, sites.filter(isDown).length);
      return up.length === before.length && up.every((pod) => !before.includes(pod.metadata.uid));
    },
    400_000,
  );
  expect(mostDown).toBe(1);
  expect(await s3([{ get: 'drift' }])).toEqual(['same']);
});
