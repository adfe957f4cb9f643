import { afterAll, beforeAll, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, waitFor } from './support/cluster.js';
import { exists, get, leaseHolder, patch, remove, resource, useExample, waitForReason } from './support/ramet.js';

const ofGlobal = (kind, name, spec = {}) => resource(kind, name, { className: 'global', ...spec }, 'default');

async function grant(kind, name, spec = {}) {
  await apply(ofGlobal(kind, name, spec));
  await waitForReason(kind, name, 'Ready', 'Granted');
  await waitForReason(kind, name, 'KeysCurrent', 'Current');
  return environmentOf(name);
}

async function setPolicy(reclaimPolicy) {
  await patch('gsc', 'global', { spec: { reclaimPolicy } });
  await waitForReason('gsc', 'global', 'Planned', 'Planned');
}

beforeAll(async () => {
  await useExample();
  await useApp();
});

afterAll(async () => {
  await setPolicy('Retain');
  await kubectl(['delete', '--ignore-not-found', '-n', 'default', 'bucket/keys', 'account/team', 'account/photos']);
});

test('an Account makes buckets up to its limit, which are kept under Retain and go under Delete', async () => {
  const first = await grant('Account', 'team', { maxBuckets: 1 });
  const steps = [{ create: 'team-a' }, { create: 'team-b' }, { put: 'a', body: 'kept' }];
  expect(await s3(steps, { ...first, BUCKET_NAME: 'team-a' })).toEqual(['created', 'TooManyBuckets', 'stored']);
  expect(await s3([{ get: 'a' }], { ...first, BUCKET_NAME: 'photos' })).toEqual(['AccessDenied']);
  await remove('account', 'team', 'default');
  expect(await s3([{ list: true }], first)).toEqual(['InvalidAccessKeyId']);

  const second = { ...(await grant('Account', 'team')), BUCKET_NAME: 'team-a' };
  expect(await s3([{ list: true }, { get: 'a' }], second)).toEqual(['team-a', 'kept']);
  await setPolicy('Delete');
  await remove('account', 'team', 'default');
  await setPolicy('Retain');
  const third = { ...(await grant('Account', 'team')), BUCKET_NAME: 'team-a' };
  expect(await s3([{ list: true }, { create: 'team-a' }, { get: 'a' }], third)).toEqual(['', 'created', 'NoSuchKey']);
});

test("an Account that is named like a Bucket never gets the Bucket's Secret", async () => {
  const before = await environmentOf('photos');
  await apply(ofGlobal('Account', 'photos'));
  expect((await waitForReason('account', 'photos', 'Ready', 'NameConflict')).message).toContain(
    'belongs to the Bucket',
  );
  await kubectl(['delete', '-n', 'default', 'secret/photos', 'configmap/photos']);
  expect(await waitFor('both to be back', () => environmentOf('photos'))).toEqual(before);
  await remove('account', 'photos', 'default');
  expect(await environmentOf('photos')).toEqual(before);
});

test('read-only credentials read and cannot write, and go when they are no longer asked for', async () => {
  await expect(apply(ofGlobal('Bucket', 'keys', { readOnlySecretName: 'keys' }))).rejects.toThrow(/must differ/);
  const writer = await grant('Bucket', 'keys', { readOnlySecretName: 'keys-reader' });
  const reader = await environmentOf('keys', 'default', 'keys-reader');
  expect(await s3([{ put: 'a', body: 'one' }], writer)).toEqual(['stored']);
  expect(await s3([{ put: 'a', body: 'two' }, { get: 'a' }], reader)).toEqual(['AccessDenied', 'one']);
  await grant('Bucket', 'keys');
  expect(await exists('secret', 'keys-reader', 'default')).toBe(false);
  expect(await s3([{ get: 'a' }], reader)).toEqual(['InvalidAccessKeyId']);
});

test('keys rotate in quick succession and across a change of operator with no failed request', async () => {
  const first = await environmentOf('keys');
  const read = async (environment) => (await s3([{ get: 'a' }], environment))[0];
  const results = new Set();
  const rotate = async () => {
    for (const generation of [2, 3]) await patch('bucket', 'keys', { spec: { keys: { generation } } }, 'default');
    await remove('pod', await leaseHolder());
    await patch('bucket', 'keys', { spec: { keys: { generation: 4 } } }, 'default');
    await waitForReason('bucket', 'keys', 'KeysCurrent', 'Current');
  };
  let isRotating = true;
  const use = async () => {
    while (isRotating) for (const keys of [first, await environmentOf('keys')]) results.add(await read(keys));
  };
  await Promise.all([
    use(),
    rotate().finally(() => {
      isRotating = false;
    }),
  ]);
  expect([...results]).toEqual(['one']);
  const { keys } = (await get('bucket', 'keys', 'default')).status;
  expect(keys.generation).toBe(4);
  await waitFor('the status to say until when', async () => {
    const [oldest] = (await get('bucket', 'keys', 'default')).status.keys.previous;
    return oldest.generation === 1 && Date.parse(oldest.validUntil) > Date.now() + 23 * 3_600_000;
  });

  await patch('bucket', 'keys', { spec: { keys: { overlap: '2s' } } }, 'default');
  await waitFor('the overlap to end', async () => (await read(first)) === 'InvalidAccessKeyId');
  await expect(patch('bucket', 'keys', { spec: { keys: { generation: 1 } } }, 'default')).rejects.toThrow(/only rise/);
});

test('a leaked key is revoked at once', async () => {
  const leaked = await environmentOf('keys');
  const fresh = await grant('Bucket', 'keys', { keys: { generation: 5, overlap: '0s' } });
  expect(await s3([{ get: 'a' }], leaked)).toEqual(['InvalidAccessKeyId']);
  expect(await s3([{ get: 'a' }], fresh)).toEqual(['one']);
  expect((await get('bucket', 'keys', 'default')).status.keys).toEqual({ generation: 5 });
});
