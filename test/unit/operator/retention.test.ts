import { expect, test } from 'vitest';
import { dismantle } from '../../../operator/controllers/dismantle.js';
import { keepVolumes, refuseOverVolumes } from '../../../operator/controllers/retention.js';
import { deleteRetiredVolumes } from '../../../operator/controllers/volumes.js';
import { stamp } from '../../../operator/decisions/lineage.js';
import { serversOf } from '../../../operator/decisions/servers.js';
import { labelsFor } from '../../../operator/objects/names.js';
import { claimName } from '../../../operator/objects/workloads.js';
import { hubWith } from './fake-hub.js';
import { newRecord, running } from './fixtures.js';

const [server] = serversOf(running);
const name = claimName('global', server);

/** A hub whose class has one claim, bound to a volume with this policy of its own, and has retained it. */
async function retained(ownPolicy = 'Delete') {
  const labels = labelsFor('global', server.role, server.region, 1);
  const claimRef = { namespace: 'system', name, uid: 'first' };
  const hub = hubWith({
    claims: [{ metadata: { name, uid: 'first', labels }, spec: { volumeName: 'disk' } }],
    volumes: [{ metadata: { name: 'disk' }, spec: { claimRef, persistentVolumeReclaimPolicy: ownPolicy } }],
  });
  await hub.records.open('global', stamp(newRecord(), 'term'));
  await keepVolumes(hub, 'global', 'Retain');
  const disk = () => hub.cluster.volumes.get('disk');
  const loseClaim = async () => {
    await hub.cluster.claims.remove({ metadata: { name } });
    disk().status = { phase: 'Released' };
  };
  return { hub, loseClaim, policy: () => disk().spec.persistentVolumeReclaimPolicy };
}

test.each(['Delete', 'Retain'])(
  'a volume gets its own policy, %s, back when its class changes to Delete',
  async (own) => {
    const { hub, policy } = await retained(own);
    expect(policy()).toBe('Retain');
    await keepVolumes(hub, 'global', 'Delete');
    expect(policy()).toBe(own);
  },
);

test('a volume that was given up is not retained again while its claim lingers', async () => {
  const { hub, policy } = await retained();
  const claim = hub.cluster.claims.get(name);
  const next = { ...running, plan: { ...running.plan, epoch: 2 } };
  await hub.records.update('global', (record) => ({ ...record, running: next, retired: [server] }));
  await deleteRetiredVolumes(hub, 'global');
  await hub.cluster.claims.ensure(claim);
  await keepVolumes(hub, 'global', 'Retain');
  expect(policy()).toBe('Delete');
});

test('a released volume goes only with the deletion of the very class that used it', async () => {
  const [own, earlier] = [await retained(), await retained()];
  await earlier.hub.records.open('global', stamp(newRecord(), 'term'));
  for (const { hub, loseClaim, policy } of [own, earlier]) {
    await loseClaim();
    await keepVolumes(hub, 'global', 'Delete');
    expect(policy()).toBe('Retain');
    await dismantle(hub, 'global', 'Delete');
  }
  expect([own.policy(), earlier.policy()]).toEqual(['Delete', 'Retain']);
});

test('a released volume outlives a class that ends under Retain, and keeps its name from a new plan', async () => {
  const { hub, loseClaim, policy } = await retained();
  await loseClaim();
  await dismantle(hub, 'global', 'Retain', false);
  expect(policy()).toBe('Retain');
  expect(refuseOverVolumes(hub, 'global').reason).toBe('RecordLost');
  expect(refuseOverVolumes(hub, 'another')).toBeUndefined();
});
