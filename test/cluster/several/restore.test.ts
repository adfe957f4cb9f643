// The hub comes back old, comes back empty, and moves. Each test starts where the last one ended.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { runningCluster } from '../../../scripts/cluster/state.js';
import { codeBlocks } from '../../quick-start/code-blocks.js';
import { clientIn, passAround, withNoFailure } from '../support/clients.js';
import { apply, waitFor } from '../support/cluster.js';
import { deleteOnPurpose, destroyRetainedVolumes, onPurpose } from '../support/deletion.js';
import { clusters, eu, guide, jp, podsIn, runAsInGuide, us, useGuide, waitUntilAllHealthy } from '../support/guide.js';
import { conditionOf, eventsOf, patch, resource, scaleOperator, system, waitForReason } from '../support/ramet.js';

const page = readFileSync(new URL('../../../docs/clusters.md', import.meta.url), 'utf8');
const [copyRecords, rejoin] = codeBlocks('docs/clusters.md', 'Restoring the hub', 'bash');
const [promote] = codeBlocks('docs/clusters.md', 'Moving the hub', 'bash');
const [installHub] = guide;
const rejoinAs = (name, context) => rejoin.replace('join eu', `join ${name}`).replace('"$EU"', `"$${context}"`);

const keepsake = randomBytes(1_000_000);
let clients = [];

async function recordIn(cluster) {
  const { data } = await cluster.kubectlJson(['get', 'secret', 'global-config', '-n', system]);
  return JSON.parse(atob(data['record.json'])).content;
}

/** What no restore may touch: the members' pods, volumes, epoch and keys. */
function lookAt(...some) {
  return Promise.all(
    some.map(async (cluster) => {
      const { items } = await cluster.kubectlJson(['get', 'pods,pvc', '-n', system, '-l', 'ramet.dev/class=global']);
      const { data } = await cluster.kubectlJson(['get', 'secret', 'photos']);
      const made = items.map(({ metadata }) => `${metadata.name} ${metadata.uid} ${metadata.deletionTimestamp}`);
      return { made, keys: data, epoch: (await recordIn(cluster)).running.plan.epoch };
    }),
  );
}

async function readManifests() {
  const { items } = await us.kubectlJson(['get', 'regions,gsc']);
  return items.map(({ kind, metadata, spec }) => resource(kind, metadata.name, spec));
}

async function expectKeepsake(some) {
  for (const client of some) expect((await client.get('keepsake')).equals(keepsake)).toBe(true);
}

async function expectNewBucket(cluster, name) {
  await cluster.apply(resource('Bucket', name, { className: 'global' }, 'default'));
  await cluster.kubectl(['wait', '--for=condition=Ready', '--timeout=170s', `bucket/${name}`], { timeoutMs: 180_000 });
  await cluster.kubectl(['delete', `bucket/${name}`]);
}

beforeAll(async () => {
  await useGuide();
  clients = await Promise.all(clusters.map(clientIn));
  await clients[1].put('keepsake', keepsake);
});

afterAll(() => us.kubectl(['label', '--overwrite', 'namespace', system, 'test-run=spent']));

test('a hub restored from before a migration catches up, and takes no member back', async () => {
  const backup = await us.kubectl([
    'get',
    'secrets,deploymentplans',
    '-n',
    system,
    '-l',
    'app.kubernetes.io/component in (config,plan)',
    '-o',
    'json',
  ]);
  const { running } = await recordIn(us);
  await apply(resource('Region', 'westus2', { cluster: 'us' }));
  await patch('gsc', 'global', { spec: { placement: { regions: ['westus2', eu.region, jp.region] } } });
  await waitFor(
    'the move to end',
    async () => {
      const records = await Promise.all(clusters.map(recordIn));
      return records.every((it) => it.running.plan.epoch > running.plan.epoch && it.retired.length === 0);
    },
    400_000,
  );
  await waitUntilAllHealthy();
  const before = await lookAt(us, eu, jp);

  await withNoFailure(clients, async () => {
    await scaleOperator(0);
    await us.kubectl(['delete', 'deploymentplans', '--all']);
    await us.kubectl(['annotate', 'secret', 'global-config', '-n', system, onPurpose]);
    await us.kubectl(['replace', '--force', '-f', '-'], { input: backup });
    await scaleOperator(2);
    await waitFor('the hub to catch up', async () =>
      (await eventsOf('GeoStorageClass', 'global')).some(({ reason }) => reason === 'CaughtUp'),
    );
    await expectNewBucket(jp, 'after-restore');
  });
  expect(await lookAt(us, eu, jp)).toEqual(before);
  await expectKeepsake(clients);
});

test('a hub that comes back empty changes nothing, and goes on from a copy of a record', async () => {
  const manifests = await readManifests();
  const before = await lookAt(eu, jp);
  const members = clients.slice(1);
  await us.helm(['uninstall', 'ramet', '-n', system]);
  for (const what of ['bucket/photos', 'gsc/global']) {
    await us.kubectl(['patch', what, '--type=merge', '-p', '{"metadata":{"finalizers":null}}']);
  }
  await us.kubectl(['delete', 'ramet', '--all', '-A']);
  await deleteOnPurpose(['namespace', system], us);
  await destroyRetainedVolumes(undefined, us);
  await waitFor('the members to serve', () => passAround(members));

  await withNoFailure(members, async () => {
    await runAsInGuide(installHub);
    await apply(...manifests);
    await waitForReason('gsc', 'global', 'Planned', 'AwaitingMembers');
    await runAsInGuide(`${rejoinAs('eu', 'EU')}${rejoinAs('jp', 'JP')}`);
    expect((await waitForReason('gsc', 'global', 'Planned', 'RecordLost')).message).toContain('copy it from cluster');
    expect(await podsIn(us, 'ramet.dev/class')).toEqual([]);
    await runAsInGuide(copyRecords);
    await waitForReason('gsc', 'global', 'Ready', 'Serving');
    await waitUntilAllHealthy();
    await expectNewBucket(eu, 'after-rebuild');
  });
  expect(await lookAt(eu, jp)).toEqual(before);
  await us.apply(resource('Bucket', 'photos', { className: 'global' }, 'default'));
  await waitForReason('bucket', 'photos', 'Ready', 'Granted');
  clients[0] = await clientIn(us);
  await expectKeepsake(clients);
});

test('a member becomes the hub, and the hub a member, with no failed request', async () => {
  const { controlPlane, apiPort } = runningCluster(eu.context);
  const toNewHub = `OLD=$HUB HUB=$EU HUB_URL=https://${controlPlane.address}:${apiPort}\n`;
  const before = await lookAt(us, eu, jp);
  await withNoFailure(clients, async () => {
    await runAsInGuide(/^1\. .*`(kubectl .*)`/m.exec(page)[1]);
    await eu.apply(...(await readManifests()));
    await runAsInGuide(promote);
    await runAsInGuide(`${toNewHub}${rejoinAs('us', 'OLD')}${rejoinAs('jp', 'JP')}`);
    await us.kubectl(['delete', 'regions,gsc,deploymentplans,memberclusters', '--all', '-A']);
    await waitFor(
      "the old hub to drop the authority's key",
      async () => (await us.kubectl(['get', 'secret', 'ramet-authority', '-n', system, '--ignore-not-found'])) === '',
    );
    await waitFor(
      'the new hub to see all',
      async () => conditionOf(await eu.kubectlJson(['get', 'gsc', 'global']), 'Degraded')?.reason === 'Healthy',
    );
    await expectNewBucket(us, 'after-move');
  });
  expect(await lookAt(us, eu, jp)).toEqual(before);
  await expectKeepsake(clients);
});

test('deleting the class under Delete waits for the Buckets of every cluster, and then empties them all', async () => {
  await eu.kubectl(['patch', 'gsc', 'global', '--type=merge', '-p', '{"spec":{"reclaimPolicy":"Delete"}}']);
  await eu.kubectl(['delete', 'gsc', 'global', '--wait=false']);
  for (const cluster of [us, eu]) await cluster.kubectl(['delete', 'bucket', 'photos']);
  await waitFor('it to name the last Bucket', async () =>
    /serves Bucket "default\/photos" in cluster jp\./.test(
      conditionOf(await eu.kubectlJson(['get', 'gsc', 'global']), 'Deleting')?.message,
    ),
  );
  await expectKeepsake([clients[2]]);
  await jp.kubectl(['delete', 'bucket', 'photos']);
  await eu.kubectl(['wait', '--for=delete', '--timeout=170s', 'gsc/global'], { timeoutMs: 180_000 });
  for (const cluster of clusters) {
    const left = ['get', 'statefulsets,pvc,secret', '-n', system, '-o', 'name', '-l', 'ramet.dev/class=global'];
    expect(await cluster.kubectl(left)).toBe('');
  }
});
