import { randomBytes } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { s3, useApp } from './support/app.js';
import { kubectl, memoryOf, nodesIn, waitFor } from './support/cluster.js';
import { eventsOf, get, list, system, useExample, waitUntilHealthy } from './support/ramet.js';

const accessRegions = ['eastus', 'westeurope', 'japaneast'];
const body = randomBytes(75_000).toString('base64');

beforeAll(async () => {
  await useExample();
  await useApp();
});

test('the example becomes an erasure code that meets its goals, with each pod in its region', async () => {
  const { spec: plan } = await get('deploymentplan', 'global-1');
  expect(plan).toMatchObject({ dataSplits: 2, paritySplits: 3, optimal: true });
  expect(plan.predicted.readLatencyMs).toBeLessThanOrEqual(80);
  expect(plan.predicted.writeLatencyMs).toBeLessThanOrEqual(250);

  for (const [component, regions] of [
    ['acceptor', plan.sites],
    ['fragment-server', plan.sites],
    ['gateway', accessRegions],
  ]) {
    const pods = await list('pods', `ramet.dev/class=global,app.kubernetes.io/component=${component}`);
    expect(pods.map((pod) => pod.metadata.labels['ramet.dev/region']).sort()).toEqual([...regions].sort());
    for (const pod of pods) {
      expect(await nodesIn(pod.metadata.labels['ramet.dev/region'])).toContain(pod.spec.nodeName);
      expect(pod.spec.volumes.filter((volume) => volume.projected)).toEqual([]);
    }
  }
});

test('kubectl get, explain and events tell what runs', async () => {
  expect(await kubectl(['get', 'gsc', 'global'])).toMatch(
    /global +Linearizable +2\+3 +5\/5 +2\.5 +72 +238 +\w+ +\d+ +True +True/,
  );
  expect(await kubectl(['explain', 'gsc.spec.slo.readLatency'])).toContain('The longest that a read may take');
  const reasons = (await eventsOf('GeoStorageClass', 'global')).map((event) => event.reason);
  expect(reasons).toEqual(expect.arrayContaining(['Planned', 'Serving']));
});

test('the class shows its space, and that it is not full', async () => {
  const { space, conditions } = (await get('gsc', 'global')).status;
  expect(Math.min(space.usedBytes, space.freeBytes)).toBeGreaterThan(0);
  expect(space.fullestPod).toMatch(/^global-/);
  expect(conditions).toContainEqual(expect.objectContaining({ type: 'Full', status: 'False', reason: 'HasRoom' }));
});

test("an app writes with envFrom alone, and every region's gateway reads it back", async () => {
  const reads = accessRegions.map((via) => ({ get: 'cat.jpg', via }));
  expect(await s3([{ put: 'cat.jpg', body }, ...reads])).toEqual(['stored', body, body, body]);
});

test('the object outlives every pod of one site', async () => {
  await s3([{ put: 'dog.jpg', body, via: 'eastus' }]);
  await kubectl(['delete', 'pods', '-n', system, '-l', 'ramet.dev/class=global,ramet.dev/region=eastus']);
  expect(await s3([{ get: 'dog.jpg', via: 'japaneast' }])).toEqual([body]);
  await waitUntilHealthy();
  await waitFor(
    "the new gateway's Service to lead to it",
    async () => (await s3([{ get: 'dog.jpg', via: 'eastus' }]))[0] === body,
  );
});

test('evictions take one site and no more', async () => {
  const evict = (name, query = '') =>
    kubectl(['create', '--raw', `/api/v1/namespaces/${system}/pods/${name}/eviction${query}`, '-f', '-'], {
      input: JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name, namespace: system } }),
    });
  const roles = ['acceptor', 'fragment-server'];
  await waitFor(
    'the budget to allow one',
    async () => (await get('pdb', 'global-servers')).status.disruptionsAllowed === 1,
  );
  // Cordoned, as in a drain, so that the first site cannot be back before the second is asked for.
  const nodes = await nodesIn('japanwest');
  await kubectl(['cordon', ...nodes]);
  try {
    for (const role of roles) {
      await waitFor('the eviction', () => evict(`global-japanwest-${role}-0`));
      await expect(evict(`global-northeurope-${role}-0`, '?dryRun=All')).rejects.toThrow(/disruption budget/);
    }
    expect(await s3([{ put: 'drained', body }, { get: 'drained' }])).toEqual(['stored', body]);
  } finally {
    await kubectl(['uncordon', ...nodes]);
  }
  await waitUntilHealthy();
});

test("the shared endpoint keeps an app's traffic in its zone", async () => {
  await kubectl(['label', 'nodes', '-l', '!topology.kubernetes.io/zone', 'ramet.dev/test-zone=true']);
  for (const region of accessRegions) {
    const selector = `ramet.dev/test-zone,topology.kubernetes.io/region=${region}`;
    await kubectl(['label', 'nodes', '--overwrite', '-l', selector, `topology.kubernetes.io/zone=${region}-1`]);
  }
  // Kubernetes reads the nodes' zones when the Service next changes.
  await kubectl(['annotate', '--overwrite', '-n', system, 'service/global-gateway', `test=${Date.now()}`]);
  const endpoints = await waitFor('a hint on every endpoint', async () => {
    const found = (await list('endpointslices', 'kubernetes.io/service-name=global-gateway')).flatMap(
      (slice) => slice.endpoints,
    );
    return found.every((endpoint) => endpoint.hints) && found;
  });
  expect(endpoints).toHaveLength(accessRegions.length);
  for (const { zone, hints } of endpoints) expect(hints.forZones).toEqual([{ name: zone }]);
});

test('every idle pod stays under 150 MiB', async () => {
  const figures = [];
  for (const { metadata } of await list('pods', 'app.kubernetes.io/name=ramet')) {
    const { residentMiB } = await memoryOf(system, metadata.name);
    figures.push(`${metadata.name}: ${residentMiB.toFixed(0)} MiB resident`);
    expect(residentMiB, metadata.name).toBeLessThan(150);
  }
  console.log(figures.join('\n'));
});
