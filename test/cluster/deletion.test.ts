// One class's life among wrong deletions. Each test starts where the last one ended.
import { beforeAll, expect, test } from 'vitest';
import { codeBlocks } from '../quick-start/code-blocks.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, nodesIn, waitFor } from './support/cluster.js';
import { deleteOnPurpose, runCommands, volumesOf } from './support/deletion.js';
import { underLoad } from './support/load.js';
import {
  conditionOf,
  eventsOf,
  exists,
  get,
  list,
  patch,
  podUids,
  remove,
  resource,
  system,
  useExample,
  waitForReason,
} from './support/ramet.js';

const ofClass = 'ramet.dev/class=guarded';
const refusal = /To delete it on purpose, first run: kubectl annotate .* ramet.dev\/allow-deletion=true/;
const placedIn = (...regions) => ({ accessRegions: ['westus2'], placement: { regions } });
const policies = async () => (await volumesOf(ofClass)).map(({ spec }) => spec.persistentVolumeReclaimPolicy);
const waitForSpare = () =>
  waitFor('a pod to be spared', async () => (await get('pdb', 'guarded-servers')).status.disruptionsAllowed === 1);
let environment: object;

async function expectKeepsake() {
  expect(await s3([{ get: 'keepsake', sizeBytes: 300_000 }], environment)).toEqual(['whole']);
}

async function waitUntilEmptied(volumes) {
  const names = volumes.map(({ metadata }) => metadata.name);
  const claimUids = volumes.map(({ spec }) => spec.claimRef.uid);
  await waitFor('the volumes to be emptied', async () =>
    (await volumesOf('')).every(
      ({ metadata, spec }) => !names.includes(metadata.name) || !claimUids.includes(spec.claimRef?.uid),
    ),
  );
}

beforeAll(async () => {
  await useExample();
  await apply(
    resource('GeoStorageClass', 'guarded', placedIn('northeurope', 'westeurope', 'westus2')),
    resource('Bucket', 'guarded', { className: 'guarded' }, 'default'),
  );
  await Promise.all([useApp(), waitForReason('bucket', 'guarded', 'Ready', 'Granted')]);
  environment = await environmentOf('guarded');
  expect(await s3([{ put: 'keepsake', sizeBytes: 300_000 }], environment)).toEqual(['stored']);
  await waitForSpare();
});

test.each([
  ['the namespace', ['namespace', system]],
  ['all claims', ['pvc', '--all', '-n', system]],
  ['all claims in one request', ['--raw', `/api/v1/namespaces/${system}/persistentvolumeclaims`]],
  ['the volumes', ['pv', '-l', ofClass]],
  ['the record', ['secret', 'guarded-config', '-n', system]],
  ['the CRDs', ['-f', 'crds/crds.yaml']],
])('deleting %s is refused, with the way to do it on purpose', async (_, subject) => {
  await expect(kubectl(['delete', ...subject, '--wait=false'])).rejects.toThrow(refusal);
  const deleted = 'jsonpath={.items[*].metadata.deletionTimestamp}';
  expect(await kubectl(['get', 'namespaces,pvc,pv,crds', '-n', system, '-o', deleted])).toBe('');
});

test('volumes are retained under Retain, and have their own policy under Delete', async () => {
  expect(await policies()).toEqual(Array(6).fill('Retain'));
  for (const reclaimPolicy of ['Delete', 'Retain']) {
    await patch('gsc', 'guarded', { spec: { reclaimPolicy } });
    await waitFor(reclaimPolicy, async () => (await policies()).every((policy) => policy === reclaimPolicy));
  }
});

test("the operator may change no other's volume, and only the reclaim policy of its own", async () => {
  const attempt = ({ metadata }, spec) =>
    kubectl([
      `--as=system:serviceaccount:${system}:ramet-operator`,
      ...['patch', 'pv', metadata.name, '--dry-run=server', '--type=merge', '-p', JSON.stringify({ spec })],
    ]);
  const [[own], [other]] = [await volumesOf(ofClass), await volumesOf('!ramet.dev/class')];
  await attempt(own, { persistentVolumeReclaimPolicy: 'Delete' });
  await expect(attempt(own, { claimRef: { name: 'another' } })).rejects.toThrow('only the reclaim policy');
  if (other)
    await expect(attempt(other, { persistentVolumeReclaimPolicy: 'Retain' })).rejects.toThrow('in its namespace');
});

test('the disk of a server that is down is replaced with no annotation, while the others stay guarded', async () => {
  const [node] = await nodesIn('westeurope');
  const [claim, pod] = ['data-guarded-westeurope-acceptor-0', 'guarded-westeurope-acceptor-0'];
  const { volumeName } = (await get('pvc', claim)).spec;
  await kubectl(['cordon', node]);
  try {
    await remove('pod', pod);
    await waitFor('its claim to be let go', () => kubectl(['delete', 'pvc', claim, '-n', system, '--dry-run=server']));
    await expect(remove('pvc', 'data-guarded-westus2-acceptor-0')).rejects.toThrow(refusal);
    await kubectl(['delete', '--namespace', system, `pvc/${claim}`, `pod/${pod}`]);
  } finally {
    await kubectl(['uncordon', node]);
  }
  await waitForSpare();
  await expect(remove('pvc', claim)).rejects.toThrow(refusal);
  expect((await get('pv', volumeName)).status.phase).toBe('Released');
});

test('claims that are being deleted show at once and stop evictions, and their sites are rebuilt in turn', async () => {
  const sites = ['northeurope', 'westeurope'];
  const serversIn = (...regions) => `${ofClass},ramet.dev/epoch,ramet.dev/region in (${regions})`;
  await deleteOnPurpose(['pvc', '-n', system, '-l', serversIn(...sites)], undefined, ['--wait=false']);
  await waitFor('the condition to name every pod', async () =>
    /in northeurope and westeurope.*(guarded-.*){4}/.test(
      conditionOf(await get('gsc', 'guarded'), 'ClaimsIntact').message,
    ),
  );
  await waitForReason('gsc', 'guarded', 'Converged', 'LosingVolumes');
  expect((await get('gsc', 'guarded')).status.toleratedFailures).toBe(0);
  expect(await eventsOf('GeoStorageClass', 'guarded')).toContainEqual(
    expect.objectContaining({ type: 'Warning', reason: 'ClaimDeleted' }),
  );
  const [node] = await nodesIn('westus2');
  const drain = ['drain', node, '--pod-selector', serversIn('westus2'), '--timeout=2s'];
  await expect(kubectl(drain).finally(() => kubectl(['uncordon', node]))).rejects.toThrow(/disruption budget/);

  for (const site of sites) {
    await kubectl(['delete', 'pods', '-n', system, '-l', serversIn(site)]);
    await waitFor(`the rebuild of ${site}`, async () => {
      const geoClass = await get('gsc', 'guarded');
      const isRebuilt = ['LosingVolumes', 'FullRedundancy'].includes(conditionOf(geoClass, 'Converged').reason);
      return isRebuilt && !conditionOf(geoClass, 'ClaimsIntact').message.includes(site);
    });
  }
  await waitForSpare();
  expect((await get('gsc', 'guarded')).status.toleratedFailures).toBe(1);
  await expectKeepsake();
});

test('the deletion of a class that still waits is undone with no failed request', async () => {
  const [undo] = codeBlocks('docs/deletion.md', 'Undo the deletion of a class', 'sh');
  const [pods, { data }] = await Promise.all([podUids('guarded'), get('secret', 'guarded', 'default')]);
  await underLoad(environment, async () => {
    await remove('gsc', 'guarded', system, '--wait=false');
    const { message } = await waitForReason('gsc', 'guarded', 'Deleting', 'BucketsRemain');
    await runCommands(message.slice(message.indexOf('kubectl')));
    await waitForReason('gsc', 'guarded', 'Ready', 'Serving');

    // The same by the manual, with the operator given time to see that the class is gone.
    await remove('gsc', 'guarded', system, '--wait=false');
    const [takeOff, create] = undo.replaceAll('global', 'guarded').split('|');
    const manifest = await runCommands(takeOff);
    await waitForReason('bucket', 'guarded', 'Ready', 'ClassNotFound');
    await runCommands(create, manifest);
    await apply(resource('Bucket', 'after-undo', { className: 'guarded' }, 'default'));
    await waitForReason('bucket', 'after-undo', 'Ready', 'Granted');
  });
  await remove('bucket', 'after-undo', 'default');
  expect((await get('gsc', 'guarded')).metadata.deletionTimestamp).toBeUndefined();
  expect(await podUids('guarded')).toEqual(pods);
  expect((await get('secret', 'guarded', 'default')).data).toEqual(data);
});

test('a migration leaves no volume behind, not even one that was replaced', async () => {
  const before = await volumesOf(ofClass);
  expect(before.filter(({ status }) => status.phase === 'Released')).toHaveLength(5);
  await patch('gsc', 'guarded', { spec: placedIn('eastus', 'northeurope', 'westus2') });
  await waitUntilEmptied(before);
  expect(await policies()).toEqual(Array(6).fill('Retain'));
  expect(await volumesOf(`${ofClass},ramet.dev/region=westeurope`)).toEqual([]);
  await expectKeepsake();
});

test("under Delete, a class keeps its data until another's finalizer is off, and then leaves no volume", async () => {
  const volumes = await volumesOf(ofClass);
  await remove('bucket', 'guarded', 'default');
  await patch('gsc', 'guarded', [
    { op: 'add', path: '/metadata/finalizers/0', value: 'example.com/backup' },
    { op: 'add', path: '/spec/reclaimPolicy', value: 'Delete' },
  ]);
  await remove('gsc', 'guarded', system, '--wait=false');
  expect((await waitForReason('gsc', 'guarded', 'Deleting', 'FinalizersRemain')).message).toContain(
    'example.com/backup',
  );
  const kept = await list('pvc,statefulsets', ofClass);
  expect(kept.filter(({ metadata }) => !metadata.deletionTimestamp)).toHaveLength(12);

  await patch('gsc', 'guarded', [{ op: 'remove', path: '/metadata/finalizers/0' }]);
  await waitFor('the class to go', async () => !(await exists('gsc', 'guarded')));
  await waitUntilEmptied(volumes);
  expect(await volumesOf(ofClass)).toEqual([]);
});
