import { afterAll, beforeAll, expect, test } from 'vitest';
import { ringOf } from '../../operator/decisions/servers.js';
import { objectName } from '../../operator/objects/names.js';
import { readRecordSecret } from '../../operator/objects/record-objects.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, waitFor } from './support/cluster.js';
import { get, patch, remove, resource, scaleOperator, useExample, waitForReason } from './support/ramet.js';

const className = 'restored';
const ofClass = `ramet.dev/class=${className}`;
const secret = objectName(className, 'config');
/** Not a site of the example. */
const region = 'westus2';

/** Gives the record as a backup would then find it. */
async function scaleTo(replicas) {
  await patch('region', region, { spec: { replicas } });
  return waitFor(`${region} to have its partitions on ${replicas} replicas`, async () => {
    const stored = await get('secret', secret);
    const { running, retired } = readRecordSecret(stored);
    const { podCount, spread, isSpreading } = ringOf(running, region);
    return podCount === replicas && spread === replicas && !isSpreading && retired.length === 0 && stored.data;
  });
}

const restore = (data) => patch('secret', secret, [{ op: 'replace', path: '/data', value: data }]);

beforeAll(async () => {
  await useExample();
  await useApp();
  const placement = { regions: ['northeurope', 'westeurope', region] };
  await apply(resource('GeoStorageClass', className, { accessRegions: [region], placement, reclaimPolicy: 'Delete' }));
  await apply(resource('Bucket', 'archive', { className }, 'default'));
  await waitForReason('bucket', 'archive', 'Ready', 'Granted');
});

afterAll(async () => {
  await remove('bucket', 'archive', 'default');
  await remove('gsc', className);
  await patch('region', region, { spec: { replicas: null } });
});

test('with no DeploymentPlan, an old record is refused though it knows every volume, and the latest is run', async () => {
  const environment = await environmentOf('archive');
  expect(await s3([{ put: 'entry', body: 'kept' }], environment)).toEqual(['stored']);
  const old = await scaleTo(2);
  const latest = await scaleTo(1);

  await scaleOperator(0);
  await kubectl(['delete', 'deploymentplans', '-l', ofClass]);
  await restore(old);
  await scaleOperator(2);
  const refusal = await waitForReason('gsc', className, 'Planned', 'RecordLost');
  expect(refusal.message).toContain(`claim data-${className}-${region}-acceptor-0 has been through`);

  await restore(latest);
  await waitForReason('gsc', className, 'Planned', 'Planned');
  expect(await s3([{ get: 'entry' }], environment)).toEqual(['kept']);
});
