import { afterAll, beforeAll, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, waitFor } from './support/cluster.js';
import { deleteOnPurpose, destroyRetainedVolumes } from './support/deletion.js';
import {
  conditionOf,
  eventsOf,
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

const CLASS = 'doomed';
const SITES = ['eastus', 'northeurope', 'westeurope'];
const SELECTOR = `ramet.dev/class=${CLASS}`;
const OBJECTS = [
  { key: 'small', sizeBytes: 1000 },
  { key: 'large', sizeBytes: 2 ** 20 },
];
let environment: Record<string, string>;

const readAll = () =>
  s3(
    OBJECTS.map(({ key, sizeBytes }) => ({ get: key, sizeBytes })),
    environment,
  );

/** A Service follows its pods' readiness a moment later, and refuses connections until then. */
async function untilServed() {
  await waitUntilHealthy(CLASS);
  await waitFor('the Service to answer', async () => (await s3([{ get: 'absent' }], environment))[0] === 'NoSuchKey');
}

/** With the operator away, so that it sees nothing but the result. `meanwhile` gets the claims as they were. */
async function loseEveryVolume(meanwhile = async (_claims) => {}) {
  const claims = await list('pvc', SELECTOR);
  await scaleOperator(0);
  await kubectl(['delete', 'statefulset', '-n', system, '-l', SELECTOR, '--cascade=foreground', '--timeout=120s']);
  await deleteOnPurpose(['pvc', '-n', system, '-l', SELECTOR]);
  await meanwhile(claims);
  await scaleOperator(1);
  return claims;
}

/** Gives the condition, once it speaks of every volume. */
function untilAllLost() {
  return waitFor('DataLost to name every volume', async () => {
    const condition = conditionOf(await get('gsc', CLASS), 'DataLost');
    return condition.status === 'True' && condition.message.split('none is left').length === 3 && condition;
  });
}

beforeAll(async () => {
  await useExample();
  await useApp();
  await apply(resource('GeoStorageClass', CLASS, { accessRegions: ['eastus'], placement: { regions: SITES } }));
  await apply(resource('Bucket', CLASS, { className: CLASS }, 'default'));
  await kubectl(['wait', '--for=condition=Ready', '--timeout=170s', `bucket/${CLASS}`], { timeoutMs: 180_000 });
  environment = await environmentOf(CLASS);
  await untilServed();
  expect(
    await s3(
      OBJECTS.map(({ key, sizeBytes }) => ({ put: key, sizeBytes })),
      environment,
    ),
  ).toEqual(['stored', 'stored']);
});

afterAll(async () => {
  await scaleOperator(2);
  await patch('gsc', CLASS, { spec: { reclaimPolicy: 'Delete' } });
  await remove('bucket', CLASS, 'default');
  await remove('gsc', CLASS);
  await destroyRetainedVolumes(CLASS);
});

test('a class that has lost every volume says so, and goes on from the retained volumes', async () => {
  const retained = await loseEveryVolume();
  await untilAllLost();
  const { status } = await get('gsc', CLASS);
  for (const type of ['Ready', 'Converged'])
    expect(conditionOf({ status }, type)).toMatchObject({ status: 'False', reason: 'DataLost' });
  expect(status.toleratedFailures).toBe(0);
  expect((await get('pdb', `${CLASS}-servers`)).status.disruptionsAllowed).toBe(0);
  expect(await eventsOf('GeoStorageClass', CLASS)).toContainEqual(
    expect.objectContaining({ type: 'Warning', reason: 'VolumesLost' }),
  );
  expect(await s3([{ get: 'small' }], environment)).toEqual([expect.stringMatching(/ServiceUnavailable|ECONNREFUSED/)]);

  await loseEveryVolume(async (empty) => {
    for (const { spec } of empty)
      await patch('pv', spec.volumeName, { spec: { persistentVolumeReclaimPolicy: 'Delete' } });
    for (const { spec } of retained)
      await patch('pv', spec.volumeName, { spec: { claimRef: { uid: null, resourceVersion: null } } });
  });
  await waitForReason('gsc', CLASS, 'DataLost', 'NoLoss');
  await untilServed();
  expect(await readAll()).toEqual(['whole', 'whole']);
  await waitForReason('gsc', CLASS, 'Converged', 'FullRedundancy');
});

test('with the volumes gone for good, only the right token lets it start again', async () => {
  await loseEveryVolume(() => destroyRetainedVolumes(CLASS));
  const [annotation] = /ramet\.dev\/accept-data-loss=\S+/.exec((await untilAllLost()).message);
  await kubectl(['annotate', 'gsc', CLASS, 'ramet.dev/accept-data-loss=true']);
  await waitForReason('gsc', CLASS, 'DataLost', 'WrongToken');
  await kubectl(['annotate', '--overwrite', 'gsc', CLASS, annotation]);
  await waitForReason('gsc', CLASS, 'DataLost', 'NoLoss');
  await untilServed();
  expect(await s3([{ get: 'small' }, { put: 'new', body: 'start' }], environment)).toEqual(['NoSuchKey', 'stored']);
});
