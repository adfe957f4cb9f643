// Data whose Bucket has gone. Each test starts where the last one ended.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, waitFor } from './support/cluster.js';
import { deleteOnPurpose } from './support/deletion.js';
import { eventsOf, exists, get, patch, remove, resource, useExample, waitForReason } from './support/ramet.js';
import { backUp, giveAway, makeNamespace, restore, waitForRetained } from './support/retained.js';

const [shop, blog] = ['ramet-test-retained', 'ramet-test-heir'];
const read = [{ get: 'secret' }];
const finalizers = (...names) => ({ metadata: { finalizers: names } });
let [first, backup] = [{}, []];

async function grant(kind, name, namespace, spec = {}) {
  await apply(resource(kind, name, { className: 'global', ...spec }, namespace));
  return granted(kind, name, namespace);
}

async function granted(kind, name, namespace) {
  await waitForReason(kind, name, 'Ready', 'Granted', namespace);
  return environmentOf(name, namespace);
}

async function setPolicy(reclaimPolicy) {
  await patch('gsc', 'global', { spec: { reclaimPolicy } });
  await waitForReason('gsc', 'global', 'Planned', 'Planned');
}

beforeAll(async () => {
  await useExample();
  await useApp();
  await Promise.all([shop, blog].map((name) => makeNamespace(name)));
});

afterAll(async () => {
  await setPolicy('Retain');
  await kubectl(['delete', 'namespace', shop, blog, '--timeout=170s'], { timeoutMs: 180_000 });
});

test("a deleted namespace's data is listed and counted, and its successor gets neither the data nor its name", async () => {
  first = await grant('Bucket', 'ledger', shop, { readOnlySecretName: 'ledger-reader' });
  const account = { ...(await grant('Account', 'team', shop)), BUCKET_NAME: 'team-files' };
  await s3(
    [
      { put: 'secret', body: 'ours' },
      { put: 'large', sizeBytes: 1_000_000 },
    ],
    first,
  );
  await s3([{ create: 'team-files' }, { put: 'secret', body: 'theirs' }], account);
  backup = await backUp(shop, 'bucket/ledger', 'configmap/ledger', 'secret/ledger-reader', 'secret/ledger');
  await remove('namespace', shop);

  expect((await waitForRetained(shop, 'ledger')).status).toMatchObject({
    bucketName: 'ledger',
    usage: { objects: 2, bytes: 1_000_004 },
  });
  expect((await waitForRetained(shop, 'team')).status.usage).toEqual({ objects: 1, bytes: 6 });
  await makeNamespace(shop);
  for (const [kind, name] of [
    ['Bucket', 'ledger'],
    ['Account', 'team'],
  ]) {
    await apply(resource(kind, name, { className: 'global' }, shop));
    await waitForReason(kind, name, 'Ready', 'DataRetained', shop);
    expect(await exists('secret', name, shop)).toBe(false);
  }
  expect((await grant('Bucket', 'ledger', blog)).BUCKET_NAME).toMatch(/^ledger-/);
  expect(await s3(read, first)).toEqual(['InvalidAccessKeyId']);
  await remove('bucket', 'ledger', shop);
});

test.each([
  ['the Secret last, in a namespace made anew', (items) => items],
  ['the Secret first', (items) => items.toReversed()],
  ['the Secret last, in the namespace that it was deleted from', (items) => items],
])('a restored Bucket has its name and keys: %s', async (_, order) => {
  for (const item of order(backup)) await restore(item);
  expect(await granted('Bucket', 'ledger', shop)).toEqual(first);
  expect((await get('secret', 'ledger-reader', shop)).data).toEqual(backup[2].data);
  expect(await s3(read, first)).toEqual(['ours']);
  await remove('bucket', 'ledger', shop);
  await kubectl(['wait', '--for=delete', '-n', shop, 'secret/ledger', 'secret/ledger-reader', 'configmap/ledger']);
});

test('a RetainedBucket that goes with its owner, with its category or with its CRD purges nothing', async () => {
  const { metadata } = await waitForRetained(shop, 'ledger');
  expect(await kubectl(['get', 'ramet', '-o', 'name'])).not.toContain('retainedbucket');
  await makeNamespace('ramet-test-owner');
  const { uid } = (await get('namespace', 'ramet-test-owner')).metadata;
  const ownerReferences = [{ apiVersion: 'v1', kind: 'Namespace', name: 'ramet-test-owner', uid }];
  await patch('retainedbucket', metadata.name, { metadata: { ownerReferences } });
  await remove('namespace', 'ramet-test-owner');
  await waitFor('it to be let go', async () =>
    (await eventsOf('RetainedBucket', metadata.name)).some(({ reason }) => reason === 'NotPurged'),
  );
  await waitForRetained(shop, 'ledger');

  const definition = await get('crd', 'retainedbuckets.ramet.dev');
  await deleteOnPurpose(['crd', 'retainedbuckets.ramet.dev']);
  await restore(definition);
  expect((await waitForRetained(shop, 'ledger')).status.usage.objects).toBe(2);
});

test('an administrator gives data away, to another name or to a namespace made anew', async () => {
  await giveAway(await waitForRetained(shop, 'ledger'), blog, 'archive');
  const heir = await grant('Bucket', 'archive', blog);
  expect([heir.BUCKET_NAME, ...(await s3(read, heir))]).toEqual(['ledger', 'ours']);
  expect(await s3(read, await grant('Bucket', 'ledger', shop))).toEqual(['NoSuchKey']);

  await giveAway(await waitForRetained(shop, 'team'), shop, 'team');
  expect(await s3(read, { ...(await granted('Account', 'team', shop)), BUCKET_NAME: 'team-files' })).toEqual([
    'theirs',
  ]);
});

test("deleting a RetainedBucket purges its data, once others' finalizers are off", async () => {
  await remove('account', 'team', shop);
  const { name } = (await waitForRetained(shop, 'team')).metadata;
  await patch('retainedbucket', name, finalizers('ramet.dev/cleanup', 'example.com/audit'));
  await remove('retainedbucket', name, shop, '--wait=false');
  await waitForReason('retainedbucket', name, 'Ready', 'AwaitingFinalizers');
  await patch('retainedbucket', name, finalizers('ramet.dev/cleanup'));
  await remove('retainedbucket', name);
  expect(await s3([{ list: true }], await grant('Account', 'team', shop))).toEqual(['']);
});

test("under Delete, a Bucket keeps its objects for as long as another's finalizer keeps it", async () => {
  const heir = await environmentOf('archive', blog);
  await setPolicy('Delete');
  await patch('bucket', 'archive', finalizers('ramet.dev/cleanup', 'example.com/backup'), blog);
  await remove('bucket', 'archive', blog, '--wait=false');
  expect((await waitForReason('bucket', 'archive', 'Ready', 'AwaitingFinalizers', blog)).message).toContain(
    'example.com/backup',
  );
  // A purge that began later has run its whole course meanwhile.
  await remove('bucket', 'ledger', blog);
  expect(await s3(read, heir)).toEqual(['ours']);
  await patch('bucket', 'archive', finalizers('ramet.dev/cleanup'), blog);
  await waitForReason('bucket', 'archive', 'Ready', 'Purging', blog);
  await remove('bucket', 'archive', blog);
});
