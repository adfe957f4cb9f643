import { expect, test } from 'vitest';
import { reopen } from '../../../operator/clusters/reopen.js';
import { noteProgress } from '../../../operator/controllers/claim-progress.js';
import { nameClusters } from '../../../operator/decisions/clusters.js';
import { allServersOf } from '../../../operator/decisions/epochs.js';
import { stamp } from '../../../operator/decisions/lineage.js';
import { labelsFor } from '../../../operator/objects/names.js';
import { buildDeploymentPlans, buildRecordSecret } from '../../../operator/objects/record-objects.js';
import { claimName } from '../../../operator/objects/workloads.js';
import { hubWith } from './fake-hub.js';
import { newRecord, running } from './fixtures.js';

const recordWith = (change) => stamp(nameClusters({ ...newRecord(), ...change }, 'hub'), 'term');

/** The plans and volumes are those of `latest`. */
const objectsOf = (stored, latest = stored) => ({
  secrets: [buildRecordSecret(stored, 'system')],
  plans: buildDeploymentPlans(latest),
  claims: allServersOf(latest).map((it) => ({
    metadata: { name: claimName('global', it), labels: labelsFor('global', it.role, it.region, it.epoch) },
    spec: { volumeName: 'bound' },
  })),
});

const withRing = (count, revision) => ({
  running: { ...running, rings: [{ region: 'eastus', podCount: count, usedCount: count, spread: count, revision }] },
});
const drained = allServersOf(recordWith(withRing(2, 1))).filter(({ replica }) => replica === 1);
const target = { ...running, plan: { ...running.plan, epoch: 2 } };
const migration = { target, phase: 'Preparing', names: [], oneWayMs: [] };

test.each([
  ['would delete a replica that is in use again', { ...withRing(1, 2), retired: drained }, withRing(2, 3)],
  ['would look for data on a replica that has gone', withRing(2, 1), withRing(1, 2)],
  ['takes the epoch with the data for empty', { lastEpoch: 2, migration }, { lastEpoch: 2, running: target }],
])('a Secret out of a backup that %s is not run', async (_, before, after) => {
  const [old, latest] = [recordWith(before), recordWith(after)];
  const restored = hubWith(objectsOf(old, latest));
  expect(await reopen(restored, 'global')).toMatchObject({ reason: 'RecordLost' });
  expect(restored.records.get('global')).toBeUndefined();

  const crashed = hubWith({ ...objectsOf(latest), plans: buildDeploymentPlans(old) });
  expect(await reopen(crashed, 'global')).toBeUndefined();
  expect(crashed.records.get('global')).toEqual(latest);
});

const moving = (phase) => ({ lastEpoch: 2, migration: { ...migration, phase } });

test.each([
  ['a site shrank', withRing(2, 1), withRing(1, 2)],
  ['a site grew and shrank again', withRing(1, 2), withRing(1, 10)],
  ['the data began to move', moving('Preparing'), moving('Moving')],
  ['the move ended', moving('Moving'), { lastEpoch: 2, running: target }],
])('with no DeploymentPlan, the claims find out a Secret from before %s', async (_, before, after) => {
  const [old, latest] = [recordWith(before), recordWith(after)];
  const { claims } = objectsOf(latest);
  await noteProgress(hubWith({ claims }).cluster, latest);
  const restore = (record) => hubWith({ claims, secrets: objectsOf(record).secrets });

  const restored = restore(old);
  expect(await reopen(restored, 'global')).toMatchObject({ reason: 'RecordLost' });
  expect(restored.records.get('global')).toBeUndefined();
  expect(await reopen(restore(latest), 'global')).toBeUndefined();
});

test('a migration that was given up moved no data, so the claims take the record that follows it', async () => {
  const { claims, secrets } = objectsOf(recordWith({ lastEpoch: 2 }));
  await noteProgress(hubWith({ claims }).cluster, recordWith(moving('Preparing')));
  const hub = hubWith({ claims, secrets });
  expect(await reopen(hub, 'global')).toBeUndefined();
  expect(hub.records.get('global')).toBeDefined();
});
