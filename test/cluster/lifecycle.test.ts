import { beforeAll, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, waitFor } from './support/cluster.js';
import { deleteOnPurpose } from './support/deletion.js';
import {
  conditionOf,
  exists,
  get,
  list,
  patch,
  remove,
  resource,
  scaleOperator,
  system,
  useExample,
  waitForReason,
  waitUntilHealthy,
} from './support/ramet.js';

// As long as a name may be, and one that no Service could start with.
const className = `9-${'lives-'.repeat(10)}x`;
const ofClass = `ramet.dev/class=${className}`;
const sites = ['northeurope', 'westeurope', 'westus2'];
const geoClass = (spec) => resource('GeoStorageClass', className, { accessRegions: ['westus2'], ...spec });
const claimUids = async () => (await list('pvc', ofClass)).map((claim) => claim.metadata.uid);

async function makeBucket(name, namespace = 'default', ofClassName = className) {
  await apply(resource('Bucket', name, { className: ofClassName }, namespace));
  await waitForReason('bucket', name, 'Ready', 'Granted', namespace);
  return environmentOf(name, namespace);
}

beforeAll(async () => {
  await useExample();
  await useApp();
});

test('Buckets of one name in two namespaces are two buckets, each closed to the other', async () => {
  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'ramet-test-shop' } });
  const other = await makeBucket('photos', 'ramet-test-shop', 'global');
  expect(other.BUCKET_NAME).toMatch(/^photos-[0-9a-f]{8}$/);
  expect(await s3([{ put: 'private', body: 'ours' }])).toEqual(['stored']);
  expect(await s3([{ get: 'private' }], other)).toEqual(['NoSuchKey']);
  expect(await s3([{ get: 'private' }], { ...other, BUCKET_NAME: 'photos' })).toEqual(['AccessDenied']);
  await remove('bucket', 'photos', 'ramet-test-shop');
  await remove('namespace', 'ramet-test-shop', system, '--wait=false');
});

test('a volume that cannot be had is explained, and may be corrected', async () => {
  await patch('region', 'westus2', { spec: { volume: { storageClassName: 'misspelt' } } });
  await apply(geoClass({ placement: { regions: sites } }));
  await waitFor('the status to say why', async () =>
    /Site westus2: .*no node: .*PersistentVolumeClaims/.test(conditionOf(await get('gsc', className), 'Ready').message),
  );
  await patch('region', 'westus2', { spec: { volume: null } });
  await waitForReason('gsc', className, 'Ready', 'Serving');
});

test('under Retain, a deleted Bucket loses its keys and keeps its objects', async () => {
  const first = await makeBucket('ledger');
  expect(await s3([{ put: 'entry', body: 'kept' }], first)).toEqual(['stored']);
  await remove('bucket', 'ledger', 'default');
  expect(await s3([{ get: 'entry' }], first)).toEqual(['InvalidAccessKeyId']);
  const second = await makeBucket('ledger');
  expect(second.AWS_ACCESS_KEY_ID).not.toBe(first.AWS_ACCESS_KEY_ID);
  expect(await s3([{ get: 'entry' }], second)).toEqual(['kept']);
});

test('a deleted class waits for its buckets, says so, and serves them meanwhile', async () => {
  await remove('gsc', className, system, '--wait=false', '--cascade=foreground');
  expect((await waitForReason('gsc', className, 'Deleting', 'BucketsRemain')).message).toContain('default/ledger');
  await apply(resource('Bucket', 'latecomer', { className }));
  await waitForReason('bucket', 'latecomer', 'Ready', 'ClassDeleting');
  await remove('bucket', 'latecomer', 'default');
  expect(await s3([{ get: 'entry' }], await environmentOf('ledger'))).toEqual(['kept']);
});

test('under Retain, a class that is applied again runs the same plan on the same volumes', async () => {
  const [plan, claims] = await Promise.all([get('deploymentplan', `${className}-1`), claimUids()]);
  await remove('bucket', 'ledger', 'default');
  await waitFor('the class to go', async () => !(await exists('gsc', className)));
  expect(await list('statefulsets,deployments,services,pdb,deploymentplans', ofClass)).toEqual([]);

  await apply(geoClass({ placement: { regions: sites } }));
  expect(await s3([{ get: 'entry' }], await makeBucket('ledger'))).toEqual(['kept']);
  expect((await get('deploymentplan', `${className}-1`)).spec).toEqual(plan.spec);
  expect(await claimUids()).toEqual(claims);
});

test('a class whose record is lost is not planned afresh, and runs again from a copy of its plan', async () => {
  const { metadata, ...plan } = await get('deploymentplan', `${className}-1`);
  await scaleOperator(0);
  await kubectl(['delete', 'deploymentplans', '-l', ofClass]);
  await deleteOnPurpose(['secrets', '-n', system, '-l', ofClass]);
  await scaleOperator(2);
  await waitForReason('gsc', className, 'Planned', 'RecordLost');
  expect(await list('deploymentplans', ofClass)).toEqual([]);

  await apply({
    ...plan,
    metadata: { name: metadata.name, labels: metadata.labels, annotations: metadata.annotations },
  });
  await waitForReason('gsc', className, 'Ready', 'Serving');
  await waitForReason('bucket', 'ledger', 'Ready', 'Granted');
  await waitUntilHealthy(className);
  expect(await s3([{ get: 'entry' }], await environmentOf('ledger'))).toEqual(['kept']);
});

test("under Delete, a deleted Bucket's objects are gone", async () => {
  await patch('gsc', className, { spec: { reclaimPolicy: 'Delete' } });
  await waitForReason('gsc', className, 'Planned', 'Planned');
  await remove('bucket', 'ledger', 'default');
  const steps = [{ get: 'entry' }, { put: 'entry', body: 'new' }, { get: 'entry' }];
  expect(await s3(steps, await makeBucket('ledger'))).toEqual(['NoSuchKey', 'stored', 'new']);
});

test('under Delete, a deleted class leaves nothing', async () => {
  await remove('bucket', 'ledger', 'default');
  await remove('gsc', className);
  expect(await list('statefulsets,deployments,services,pdb,deploymentplans,pvc,secrets', ofClass)).toEqual([]);
  await waitFor('its last pod to end', async () => (await list('pods', ofClass)).length === 0);
});
