import { expect, test } from 'vitest';
import { ClassController } from '../../../operator/controllers/class-controller.js';
import { labelsFor } from '../../../operator/objects/names.js';
import { buildDeploymentPlans, buildRecordSecret } from '../../../operator/objects/record-objects.js';
import { hubWith } from './fake-hub.js';
import { geoClass, newRecord } from './fixtures.js';

test.each([
  ['that has run them deletes', 'same', 0],
  ['that has never run them keeps', 'other', 1],
])('under Delete, a class %s the volumes of its name', async (_, classUid, left) => {
  const record = { ...newRecord(), classUid };
  const metadata = { name: 'global', uid: 'same', deletionTimestamp: 'now' };
  const hub = hubWith({
    classes: [{ ...geoClass, metadata, spec: { ...geoClass.spec, reclaimPolicy: 'Delete' } }],
    secrets: [buildRecordSecret(record, 'system')],
    plans: buildDeploymentPlans(record),
    claims: [{ metadata: { name: 'data', labels: labelsFor('global', 'acceptor', 'eastus', 1) } }],
  });
  await hub.records.open('global', record);
  const controller = new ClassController(hub);
  for (let turn = 0; turn < 3; turn++) await controller.reconcile('global');
  const { classes, claims, secrets } = hub.cluster;
  expect([classes, claims, secrets].map((it) => it.list().length)).toEqual([0, left, left]);
});
