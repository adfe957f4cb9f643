import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { tracePolicy } from '../../cli/policy/trace.js';
import { bundledPolicy } from '../../policy/bundled.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { appImage, apply, kubectl, nodesIn, regionLabel, waitFor } from './support/cluster.js';
import { cutOffNode, restoreNode, skipWithoutFaults, waitForNode } from './support/faults.js';
import { underLoad } from './support/load.js';
import {
  conditionOf,
  get,
  list,
  patch,
  podUids,
  remove,
  resource,
  system,
  useExample,
  waitForReason,
} from './support/ramet.js';

const name = 'edgy';
const [near, far] = ['westus2', 'japanwest'];
const rules = bundledPolicy('tentative');
const edges = `ramet.dev/class=${name},app.kubernetes.io/component=edge`;
let environment = {};

/** It runs by itself and keeps a log, since nothing can be run on a node that is cut off. */
const writer = `
  const { S3Client, PutObjectCommand, GetObjectCommand } = require('@aws-sdk/client-s3');
  const { BUCKET_NAME: Bucket, BUCKET_ENDPOINT_${far.toUpperCase()}: endpoint } = process.env;
  const client = new S3Client({ endpoint, maxAttempts: 1 });
  let state;
  client.middlewareStack.add((next) => async (call) => {
    const result = await next(call);
    state = result.response.headers['x-ramet-state'];
    return result;
  }, { step: 'deserialize' });
  (async () => {
    for (let count = 0; ; count++) {
      const [atMs, Key] = [Date.now(), 'far-' + count];
      const outcome = await client.send(new PutObjectCommand({ Bucket, Key, Body: Key }))
        .then(() => client.send(new GetObjectCommand({ Bucket, Key })))
        .then(async ({ Body }) => ({ read: await Body.transformToString(), state }), (error) => ({ error: String(error) }));
      console.log(JSON.stringify({ atMs, key: Key, ...outcome }));
      await new Promise((resolve) => setTimeout(resolve, 500));
    }
  })();`;

async function readLog() {
  const lines = (await kubectl(['logs', '-n', 'default', 'far-writer'])).split('\n');
  return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
}

const read = (keys, more = {}) =>
  s3(
    keys.map((key) => ({ get: key, via: near, ...more })),
    environment,
  );

beforeAll(async () => {
  await useExample();
  await useApp();
  const placement = { regions: ['eastus', 'northeurope', 'westeurope'], allowEdgesOutside: true };
  const spec = { accessRegions: [near, far], placement, replicationPolicy: name, reclaimPolicy: 'Delete' };
  await apply(resource('GeoStorageClass', name, spec), resource('Bucket', name, { className: name }));
});

afterAll(async () => {
  await remove('pod', 'far-writer', 'default');
  await remove('bucket', name, 'default');
  await remove('gsc', name);
  await remove('replicationpolicy', name);
});

test('a class serves from its core while its policy is missing, and gets its edges with it', async () => {
  await waitForReason('gsc', name, 'EdgesReady', 'PolicyNotFound');
  await waitForReason('bucket', name, 'Ready', 'Granted');
  environment = await environmentOf(name);
  expect(await s3([{ put: 'early', body: 'early', via: far }], environment)).toEqual(['stored']);
  expect(await list('pods', edges)).toEqual([]);

  await apply(resource('ReplicationPolicy', name, { rules }));
  await waitForReason('gsc', name, 'EdgesReady', 'Serving');
  expect((await get('gsc', name)).status.edges).toEqual([far, near].map((region) => ({ region, ready: true })));
  expect(await read(['early'])).toEqual(['early']);
});

test("an edge's trace is read through a port-forward", async () => {
  const trace = await tracePolicy(name, far, { namespace: 'ramet-system', output: 'text' });
  expect(trace).toMatch(/→ addInvalSub\(/);
});

test('a bad edit is reported by line and column, and the edges keep their rules', async () => {
  await patch('replicationpolicy', name, { spec: { rules: `${rules.trimEnd()}\nbroken(X :- start.\n` } });
  await waitForReason('replicationpolicy', name, 'Ready', 'Invalid');
  const { status } = await get('replicationpolicy', name);
  expect(status).toMatchObject({
    accepted: rules,
    errors: [{ line: rules.trimEnd().split('\n').length + 1, column: 10 }],
  });
  await waitForReason('gsc', name, 'EdgesReady', 'PolicyInvalid');
  expect(await s3([{ put: 'kept', body: 'kept', via: near }], environment)).toEqual(['stored']);

  await patch('replicationpolicy', name, { spec: { rules } });
  await waitForReason('gsc', name, 'EdgesReady', 'Serving');
});

test('no request fails while every pod is replaced as in an upgrade, and that ends under load', async () => {
  const restarted = `ramet.dev/class=${name}`;
  const old = await podUids(name);
  await underLoad(environment, async () => {
    await sleep(3000);
    await kubectl(['rollout', 'restart', 'statefulsets,deployments', '-n', system, '-l', restarted]);
    await waitFor(
      'every pod to be new',
      async () => {
        const pods = await list('pods', restarted);
        const isNew = (pod) => !old.includes(pod.metadata.uid) && conditionOf(pod, 'Ready')?.status === 'True';
        return pods.length === old.length && pods.every(isNew);
      },
      480_000,
    );
  });
  await waitForReason('gsc', name, 'EdgesReady', 'Serving');
});

test('a region that is cut off from the core goes on reading and writing, and then heals', async (context) => {
  skipWithoutFaults(context);
  const container = {
    name: 'app',
    image: appImage,
    imagePullPolicy: 'IfNotPresent',
    args: ['-e', writer],
    envFrom: [{ secretRef: { name } }, { configMapRef: { name } }],
    env: [{ name: 'AWS_EC2_METADATA_DISABLED', value: 'true' }],
  };
  await apply({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'far-writer', namespace: 'default', labels: { 'app.kubernetes.io/name': 'ramet-test-app' } },
    spec: { containers: [container], nodeSelector: { [regionLabel]: far }, terminationGracePeriodSeconds: 0 },
  });
  await waitFor('the first writes', async () => (await readLog()).some((line) => line.read));
  const [node] = await nodesIn(far);

  await cutOffNode(node);
  const cutAtMs = Date.now();
  await waitForNode(node, 'Unknown');
  expect(await s3([{ put: 'near', body: 'near', via: near }], environment)).toEqual(['stored']);
  await waitFor(
    'the class to say so',
    async () => conditionOf(await get('gsc', name), 'EdgesReady').reason === 'EdgeDown',
  );
  await sleep(10_000);
  const healedAtMs = Date.now();
  await restoreNode(node);

  const log = await waitFor('the log', readLog);
  const alone = log.filter(({ atMs }) => atMs > cutAtMs && atMs < healedAtMs - 2000);
  expect(alone.length).toBeGreaterThan(5);
  expect(alone).toEqual(alone.map(({ atMs, key }) => ({ atMs, key, read: key, state: 'tentative' })));
  const keys = alone.map(({ key }) => key);
  await waitFor('the core to have them', async () => (await read(keys, { committed: true })).join() === keys.join());
  await waitFor('the near edge to have them', async () => (await read(keys)).join() === keys.join());
  await waitFor('the far edge to catch up', async () => (await read(['near'], { via: far }))[0] === 'near');
  await remove('pod', 'far-writer', 'default');
});

test('without allowEdgesOutside the edges commit what they hold, their volumes go, and the core serves', async () => {
  const allow = (allowEdgesOutside) => patch('gsc', name, { spec: { placement: { allowEdgesOutside } } });
  await waitForReason('gsc', name, 'EdgesReady', 'Serving');
  const volumes = (await list('pvc', edges)).map(({ spec }) => spec.volumeName);
  expect(volumes).toHaveLength(2);
  expect(await s3([{ put: 'before', body: 'before', via: far }], environment)).toEqual(['stored']);
  await allow(null);
  await waitForReason('gsc', name, 'EdgesReady', 'OutsidePlacement');
  // The test cluster empties a deleted volume and offers it again. One that is retained goes on naming its claim.
  const claimsOfVolumes = () =>
    kubectl(['get', 'pv', '--ignore-not-found', ...volumes, '-o', 'jsonpath={..claimRef.name}']);
  await waitFor('their volumes to go', async () => !(await claimsOfVolumes()).includes('-edge-'));
  expect(await s3([{ put: 'after', body: 'after', via: far }], environment)).toEqual(['stored']);
  expect(await read(['before', 'after'])).toEqual(['before', 'after']);
  await allow(true);
});

test('without its policy a class commits what its edges hold, and deletes them', async () => {
  await waitForReason('gsc', name, 'EdgesReady', 'Serving');
  expect(await s3([{ put: 'last', body: 'last', via: far }], environment)).toEqual(['stored']);
  await patch('gsc', name, { spec: { replicationPolicy: null } });
  await waitFor('the edges to go', async () => (await list('pods,statefulsets,pvc', edges)).length === 0);
  expect(conditionOf(await get('gsc', name), 'EdgesReady')).toBeUndefined();
  expect(await read(['last', 'kept'])).toEqual(['last', 'kept']);
});
