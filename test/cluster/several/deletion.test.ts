// A member guards its own part, and the hub shows what happens to it.
import { beforeAll, expect, test } from 'vitest';
import { clientIn, withNoFailure } from '../support/clients.js';
import { waitFor } from '../support/cluster.js';
import { deleteOnPurpose, destroyRetainedVolumes, runCommands, volumesOf } from '../support/deletion.js';
import { clusters, eu, useGuide, waitUntilAllHealthy } from '../support/guide.js';
import { get, patch, remove, system, waitForReason } from '../support/ramet.js';

const ofClass = 'ramet.dev/class=global';
const [claim, pod] = ['data-global-westeurope-acceptor-0', 'global-westeurope-acceptor-0'];

async function waitForPolicy(policy) {
  await waitFor(`every volume to have the policy ${policy}`, async () => {
    const volumes = await Promise.all(clusters.map((cluster) => volumesOf(ofClass, cluster)));
    const hasPolicy = ({ spec, status }) => status.phase !== 'Bound' || spec.persistentVolumeReclaimPolicy === policy;
    return volumes.every((some) => some.length >= 2 && some.every(hasPolicy));
  });
}

async function allowedDisruptions() {
  const read = (cluster) => cluster.kubectlJson(['get', 'pdb', 'global-servers', '-n', system]);
  return (await Promise.all(clusters.map(read))).reduce((sum, { status }) => sum + status.disruptionsAllowed, 0);
}

const waitForSpare = () => waitFor('a pod to be spared', async () => (await allowedDisruptions()) === 1);

beforeAll(async () => {
  await useGuide();
  await waitForSpare();
});

test('a member refuses to delete its namespace, claims, record and CRDs', async () => {
  for (const subject of [`namespace/${system}`, `pvc/${claim}`, 'secret/global-config', 'crd/buckets.ramet.dev'])
    await expect(eu.kubectl(['delete', subject, '-n', system, '--wait=false'])).rejects.toThrow('allow-deletion');
});

test("the volumes of every cluster follow the class's reclaim policy", async () => {
  await waitForPolicy('Retain');
  for (const reclaimPolicy of ['Delete', 'Retain']) {
    await patch('gsc', 'global', { spec: { reclaimPolicy } });
    await waitForPolicy(reclaimPolicy);
  }
});

test("a member's claim that is being deleted shows on the hub, and stops evictions in every cluster", async () => {
  const { volumeName } = (await eu.kubectlJson(['get', 'pvc', claim, '-n', system])).spec;
  await deleteOnPurpose(['pvc', claim, '-n', system], eu, ['--wait=false']);
  expect((await waitForReason('gsc', 'global', 'ClaimsIntact', 'ClaimDeleted')).message).toContain(`eu/${pod}`);
  expect((await get('gsc', 'global')).status.toleratedFailures).toBe(0);
  await waitFor('every budget to close', async () => (await allowedDisruptions()) === 0);

  await eu.kubectl(['delete', 'pod', pod, '-n', system]);
  await waitUntilAllHealthy();
  expect((await eu.kubectlJson(['get', 'pv', volumeName])).status.phase).toBe('Released');
  await destroyRetainedVolumes('global', eu);
});

test('the hub lets a member give up the disk of a server that is down', async () => {
  await waitForSpare();
  const node = (await eu.kubectlJson(['get', 'pod', pod, '-n', system])).spec.nodeName;
  const tryDeletion = () => eu.kubectl(['delete', 'pvc', claim, '-n', system, '--dry-run=server']);
  await eu.kubectl(['cordon', node]);
  try {
    await eu.kubectl(['delete', 'pod', pod, '-n', system]);
    await waitFor('its claim to be let go', tryDeletion);
  } finally {
    await eu.kubectl(['uncordon', node]);
  }
  await waitUntilAllHealthy();
  await waitForSpare();
  await expect(tryDeletion()).rejects.toThrow('allow-deletion');
});

test('the deletion of a class that spans clusters is undone with no failed request', async () => {
  await withNoFailure(await Promise.all(clusters.map(clientIn)), async () => {
    await remove('gsc', 'global', system, '--wait=false');
    const { message } = await waitForReason('gsc', 'global', 'Deleting', 'BucketsRemain');
    await runCommands(message.slice(message.indexOf('kubectl')));
    await waitUntilAllHealthy();
  });
  expect((await get('gsc', 'global')).metadata.deletionTimestamp).toBeUndefined();
});
