// Follows the runbook for a cluster that is lost with its disks kept, from a backup that is out of date.
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { checkout } from '../../scripts/cluster/cache.js';
import { hostPath } from '../../scripts/cluster/layout.js';
import { runningCluster } from '../../scripts/cluster/state.js';
import { codeBlocks } from '../quick-start/code-blocks.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, kubectlJson, on, waitFor } from './support/cluster.js';
import { deleteOnPurpose, runCommands, volumesOf } from './support/deletion.js';
import { skipWithoutFaults } from './support/faults.js';
import { removeRamet } from './support/installation.js';
import { eventsOf, list, remove, resource, scaleOperator, system, useExample, waitForReason } from './support/ramet.js';
import { giveAway, makeNamespace, waitForRetained } from './support/retained.js';

const shop = 'ramet-test-recovery';
const directory = mkdtempSync(join(tmpdir(), 'ramet-backup-'));
const writes = [
  { put: 'small', body: 'kept' },
  { put: 'large', sizeBytes: 3_000_000 },
];
const reads = [{ get: 'small' }, { get: 'large', sizeBytes: 3_000_000 }];

function follow(heading, language = 'sh') {
  const commands = codeBlocks('docs/recovery.md', heading, language).join('\n');
  return runCommands(`cd ${directory}; CHART=${checkout}/charts/ramet\n${commands}`);
}

async function granted(kind, name) {
  await waitForReason(kind, name, 'Ready', 'Granted', shop);
  return environmentOf(name, shop);
}

async function grant(kind, name, spec = {}) {
  await apply(resource(kind, name, { className: 'global', ...spec }, shop));
  await waitForReason(kind, name, 'KeysCurrent', 'Current', shop);
  return granted(kind, name);
}

/** Leaves nothing of Ramet or of the app in Kubernetes, not even the PersistentVolumes. */
async function loseCluster() {
  const volumes = await volumesOf('ramet.dev/class=global');
  expect(volumes).toHaveLength((await list('pvc', 'ramet.dev/class=global')).length);
  await removeRamet(on());
  await remove('namespace', shop);
  await kubectl(['delete', 'pv', ...volumes.map(({ metadata }) => metadata.name)]);
}

beforeAll(async () => {
  await useExample();
  await useApp();
  await makeNamespace(shop);
});

afterAll(async () => {
  rmSync(directory, { recursive: true });
  await kubectl(['label', '--overwrite', 'namespace', system, 'test-run=spent']);
  await remove('namespace', shop, system, '--wait=false');
});

test('the runbook brings back every object, name and key, and no key that was revoked since the backup', async (context) => {
  skipWithoutFaults(context);
  const [orders, leaked] = await Promise.all(['orders', 'leaked'].map((name) => grant('Bucket', name)));
  const team = { ...(await grant('Account', 'team')), BUCKET_NAME: 'team-files' };
  await s3([{ create: 'team-files' }], team);
  await follow('Back up');
  const [late] = await Promise.all([
    grant('Bucket', 'late'),
    grant('Bucket', 'leaked', { keys: { generation: 2, overlap: '0s' } }),
  ]);
  for (const keys of [orders, team, late, await environmentOf('leaked', shop)])
    expect(await s3(writes, keys)).toEqual(['stored', 'stored']);

  await loseCluster();
  console.log(await follow('Restore'));
  await waitForReason('bucket', 'photos', 'Ready', 'Granted');
  await useApp();
  expect(await granted('Bucket', 'orders')).toEqual(orders);
  expect(await granted('Account', 'team')).toEqual({ ...team, BUCKET_NAME: undefined });
  for (const keys of [orders, team]) expect(await s3(reads, keys)).toEqual(['kept', 'whole']);
  expect((await eventsOf('GeoStorageClass', 'global')).map(({ reason }) => reason)).toContain('CaughtUp');

  await waitForReason('bucket', 'leaked', 'Ready', 'DataRetained', shop);
  await giveAway(await waitForRetained(shop, 'leaked'), shop, 'leaked');
  expect(await s3(reads, await granted('Bucket', 'leaked'))).toEqual(['kept', 'whole']);
  expect(await s3(reads, leaked)).toEqual(['InvalidAccessKeyId', 'InvalidAccessKeyId']);
  expect((await waitForRetained(shop, 'late')).status).toMatchObject({ bucketName: 'late', usage: { objects: 2 } });
});

test("with no record left in Kubernetes, the class goes on from the one on a server's disk", async (context) => {
  skipWithoutFaults(context);
  const before = await environmentOf('orders', shop);
  const [{ spec }] = await list('pvc', 'ramet.dev/class=global');
  const { local } = (await kubectlJson(['get', 'pv', spec.volumeName])).spec;
  const node = runningCluster().nodes.find(({ name }) => spec.volumeName.startsWith(`${name}-`));
  copyFileSync(join(hostPath(node, local.path), 'class-record.json'), join(directory, 'class-record.json'));
  await scaleOperator(0);
  await kubectl(['delete', 'deploymentplans', '--all']);
  await deleteOnPurpose(['secret', 'global-config', '-n', system]);
  await follow('With no backup', 'bash');
  await scaleOperator(2);
  await waitFor('the objects to be read with new keys', async () => {
    const keys = await environmentOf('orders', shop);
    return keys.AWS_ACCESS_KEY_ID !== before.AWS_ACCESS_KEY_ID && (await s3(reads, keys)).join() === 'kept,whole';
  });
  expect((await waitForRetained(shop, 'late')).status.bucketName).toBe('late');
});
