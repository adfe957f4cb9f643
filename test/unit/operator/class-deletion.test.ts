import { expect, test } from 'vitest';
import { orderFor } from '../../../operator/clusters/orders.js';
import { ClassController } from '../../../operator/controllers/class-controller.js';
import { nameClusters } from '../../../operator/decisions/clusters.js';
import { positionOf, stamp } from '../../../operator/decisions/lineage.js';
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

/** A hub that runs a class under Delete, which has just been deleted. */
async function deletedClass(finalizers = ['ramet.dev/cleanup']) {
  const record = newRecord();
  const metadata = { name: 'global', deletionTimestamp: 'now', finalizers };
  const deleted = { ...geoClass, metadata, spec: { ...geoClass.spec, reclaimPolicy: 'Delete' } };
  const hub = hubWith({
    classes: [deleted],
    claims: [{ metadata: { name: 'data', labels: labelsFor('global', 'acceptor', 'eastus', 1) } }],
  });
  await hub.records.open('global', record);
  return { hub, deleted };
}

test('a class that goes with its CRD keeps its volumes and record, under Delete too', async () => {
  const { hub } = await deletedClass();
  hub.cluster.classes.isKindBeingDeleted = async () => true;
  await new ClassController(hub).reconcile('global');
  const { classes, claims, secrets } = hub.cluster;
  expect([classes, claims, secrets].map((it) => it.list().length)).toEqual([0, 1, 1]);
});

test("no member is told to end a class before others' finalizers are off and the hub has decided how", async () => {
  const { hub, deleted } = await deletedClass(['example.com/backup', 'ramet.dev/cleanup']);
  const record = stamp(hub.records.get('global'), 'term');
  await hub.records.open('global', nameClusters(record, 'eu'));
  hub.members.has = () => true;
  hub.members.holdingOf = () => ({ position: positionOf(record.lineage), pods: [], reports: [] });
  const order = () => orderFor({ ...hub, disruptions: new Map() }, 'eu', deleted, () => 'digest');
  expect(order().run).toBeDefined();

  deleted.metadata.finalizers = ['ramet.dev/cleanup'];
  expect(order()).toBeUndefined();
  hub.cluster.classes.isKindBeingDeleted = async () => true;
  deleted.metadata.generation = 2;
  await new ClassController(hub).reconcile('global');
  expect(order().end).toBe('Retain');
});

test.each([
  ['runs on while a Bucket names it', {}, 1],
  ['stops with its last Bucket', { deletionTimestamp: 'now' }, 0],
])('a class whose resource is gone %s', async (_, more, left) => {
  const hub = hubWith({
    buckets: [{ metadata: { name: 'photos', ...more }, spec: { className: 'global' } }],
    deployments: [{ metadata: { name: 'gateway', labels: labelsFor('global', 'gateway', 'eastus') } }],
  });
  await new ClassController(hub).reconcile('global');
  expect(hub.cluster.deployments.list()).toHaveLength(left);
});
