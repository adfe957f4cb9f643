import { afterAll, beforeAll, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, helm, kubectl, nodesIn, regionLabel, waitFor } from './support/cluster.js';
import { deleteOnPurpose } from './support/deletion.js';
import { cutOffNode, restoreNode, skipWithoutFaults } from './support/faults.js';
import { underLoad } from './support/load.js';
import {
  conditionOf,
  eventsOf,
  get,
  helmUpgrade,
  list,
  patch,
  remove,
  resource,
  system,
  useExample,
  waitForReason,
  waitUntilHealthy,
} from './support/ramet.js';

// One story. Its Regions are its own, on the example's nodes, so that no edit here moves the example's data.
const NODES = { centralus: 'westus2', uksouth: 'northeurope', ukwest: 'westeurope', canadaeast: 'eastus' };
const ofClass = 'ramet.dev/class=days';
const servers = `${ofClass},ramet.dev/epoch`;
const firstSites = ['centralus', 'uksouth', 'ukwest'];
const seeds = Array.from({ length: 20 }, (_, index) => ({
  key: `seed-${index}`,
  sizeBytes: index < 8 ? 300_000 : 500,
}));
let environment: object;

const regions = Object.entries(NODES).map(([name, node]) =>
  resource('Region', name, { nodeSelector: { [regionLabel]: node } }),
);
const geoClass = (spec) => resource('GeoStorageClass', 'days', { accessRegions: ['centralus'], ...spec });
const diary = resource('Bucket', 'diary', { className: 'days' }, 'default');
const status = async () => (await get('gsc', 'days')).status;
const namesOf = async (kind, selector) =>
  (await list(kind, selector))
    .filter(({ metadata }) => !metadata.deletionTimestamp)
    .map(({ metadata }) => metadata.name);
const uidsOf = async (kind, selector) => (await list(kind, selector)).map(({ metadata }) => metadata.uid);
const waitForEvent = (reason, pattern) =>
  waitFor(`${reason} ${pattern}`, async () =>
    (await eventsOf('GeoStorageClass', 'days')).some((event) => event.reason === reason && pattern.test(event.message)),
  );
const waitForSpare = () =>
  waitFor('a pod to be spared', async () => (await get('pdb', 'days-servers')).status.disruptionsAllowed === 1);

async function expectSeeds() {
  const steps = seeds.map(({ key, sizeBytes }) => ({ get: key, sizeBytes }));
  expect(await s3(steps, environment)).toEqual(seeds.map(() => 'whole'));
}

async function makeDiary() {
  await apply(diary);
  await waitForReason('bucket', 'diary', 'Ready', 'Granted');
  environment = await environmentOf('diary');
}

async function waitForEpoch(epoch) {
  await waitFor(`epoch ${epoch}`, async () => (await status()).plan === `days-${epoch}`);
  await waitForReason('gsc', 'days', 'Progressing', 'Settled');
  expect(await namesOf('deploymentplans', ofClass)).toEqual([`days-${epoch}`]);
  expect(await namesOf('pvc,statefulsets,services', `${servers},ramet.dev/epoch!=${epoch}`)).toEqual([]);
}

beforeAll(async () => {
  await useExample();
  await apply(...regions, geoClass({ placement: { regions: firstSites } }));
  await Promise.all([useApp(), makeDiary()]);
  await s3(
    seeds.map(({ key, sizeBytes }) => ({ put: key, sizeBytes })),
    environment,
  );
});

afterAll(async () => {
  await patch('gsc', 'days', { spec: { reclaimPolicy: 'Delete' } });
  await remove('bucket', 'diary', 'default');
  await remove('gsc', 'days');
  for (const name of Object.keys(NODES)) await remove('region', name);
  await waitFor("the example's servers to have the chart's own settings again", async () =>
    (await list('pods', 'ramet.dev/class=global')).every(({ spec }) => spec.containers[0].env[0].value === 'info'),
  );
});

test('a site grows, is rebuilt on empty volumes and shrinks', async () => {
  const site = `${servers},ramet.dev/region=uksouth`;
  await underLoad(environment, async () => {
    await patch('region', 'uksouth', { spec: { replicas: 2 } });
    await waitForEvent('ResizeComplete', /uksouth has 2/);
    const before = await uidsOf('pvc', site);
    expect(before).toHaveLength(4);

    await deleteOnPurpose(['pvc,pods', '-n', system, '-l', site]);
    await waitFor(
      'new volumes',
      async () => (await uidsOf('pvc', site)).filter((uid) => !before.includes(uid)).length === 4,
    );
    await waitUntilHealthy('days');
    await waitForReason('gsc', 'days', 'Converged', 'FullRedundancy');

    await patch('region', 'uksouth', { spec: { replicas: 1 } });
    await waitForEvent('ResizeComplete', /uksouth has 1/);
    await waitFor('the drained volumes to go', async () => (await namesOf('pvc', site)).length === 2);
  });
});

test('volumes are asked to grow where their StorageClass allows it, with no restart', async (context) => {
  skipWithoutFaults(context);
  const site = `${servers},ramet.dev/region=ukwest`;
  const pods = await uidsOf('pods', site);
  await patch('region', 'ukwest', { spec: { volume: { size: '20Gi' } } });
  expect((await waitForReason('gsc', 'days', 'Applied', 'Refused')).message).toContain('allowVolumeExpansion');
  await patch('storageclass', 'local', { allowVolumeExpansion: true });
  try {
    await waitForReason('gsc', 'days', 'Applied', 'Applied');
  } finally {
    await patch('storageclass', 'local', { allowVolumeExpansion: null });
  }
  const claims = [
    ...(await list('pvc', site)),
    ...(await list('statefulsets', site)).map(({ spec }) => spec.volumeClaimTemplates[0]),
  ];
  expect(claims.map(({ spec }) => spec.resources.requests.storage)).toEqual(Array(4).fill('20Gi'));
  expect(await uidsOf('pods', site)).toEqual(pods);
});

test('a drain takes a whole site, which the rebuilt one covers for, and a second drain waits', async () => {
  const [[first], [second]] = await Promise.all([nodesIn(NODES.ukwest), nodesIn(NODES.uksouth)]);
  const drain = (node, timeout) => kubectl(['drain', node, '--pod-selector', servers, `--timeout=${timeout}`]);
  await underLoad(environment, async () => {
    await waitForSpare();
    try {
      await drain(first, '100s');
      await expect(drain(second, '2s')).rejects.toThrow(/disruption budget/);
      await expectSeeds();
    } finally {
      await kubectl(['uncordon', first, second]);
    }
    await waitForSpare();
  });
});

test('an upgrade takes one site at a time', async () => {
  await underLoad(environment, async () => {
    const upgraded = helmUpgrade('--set', 'logLevel=warn');
    let mostDown = 0;
    await waitFor('every pod to be new', async () => {
      const pods = await list('pods', ofClass);
      const up = pods.filter((pod) => !pod.metadata.deletionTimestamp && conditionOf(pod, 'Ready')?.status === 'True');
      const labels = up.map(({ metadata }) => metadata.labels).filter((it) => it['ramet.dev/epoch']);
      const isDown = (site) => labels.filter((it) => it['ramet.dev/region'] === site).length < 2;
      mostDown = Math.max(mostDown, firstSites.filter(isDown).length);
      return (
        up.length === pods.length &&
        labels.length === 6 &&
        pods.every(({ spec }) => spec.containers[0].env[0].value === 'warn')
      );
    });
    await upgraded;
    expect(mostDown).toBe(1);
  });
});

test('a move to another code survives the loss of the operator and of every custom resource', async () => {
  const wide = { placement: { regions: Object.keys(NODES) } };
  await underLoad(environment, async () => {
    await apply(geoClass({ ...wide, repair: { bytesPerSecond: '20Ki' } }));
    await waitFor('the move to begin', async () => (await status()).migration?.phase === 'Moving');
    expect((await status()).migration).toMatchObject({
      plan: 'days-2',
      totalBytes: expect.toSatisfy((bytes) => bytes > 2e6),
    });
    await helm(['uninstall', 'ramet', '-n', system]);
  });
  const claims = await uidsOf('pvc', `${ofClass},ramet.dev/epoch=2`);
  for (const [kind, name, namespace] of [
    ['bucket', 'diary', 'default'],
    ['gsc', 'days', system],
  ]) {
    await patch(kind, name, { metadata: { finalizers: null } }, namespace);
    await remove(kind, name, namespace);
  }
  await kubectl(['delete', 'deploymentplans,statefulsets,deployments,services', '-n', system, '-l', ofClass]);
  await kubectl(['delete', 'regions', ...Object.keys(NODES)]);

  await helmUpgrade();
  await apply(geoClass(wide), ...regions);
  await makeDiary();
  await underLoad(environment, () => waitForEpoch(2));
  expect((await status()).code).toBe('2+2');
  expect(await uidsOf('pvc', `${ofClass},ramet.dev/epoch=2`)).toEqual(claims);
  await expectSeeds();
});

test('a lost region is replaced by a cordon, and nothing waits for it', async (context) => {
  skipWithoutFaults(context);
  const [node] = await nodesIn(NODES.uksouth);
  await waitUntilHealthy('days');
  await underLoad(environment, async () => {
    await cutOffNode(node);
    await patch('region', 'uksouth', { spec: { cordoned: true } });
    await waitForEpoch(3);
  });
  await waitForReason('gsc', 'days', 'Degraded', 'Healthy');
  expect((await status()).sites.map(({ region }) => region)).toEqual(['canadaeast', 'centralus', 'ukwest']);
  await expectSeeds();
  await restoreNode(node);
});
