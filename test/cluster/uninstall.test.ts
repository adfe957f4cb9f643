// The release, the CRDs and the namespace are taken away in turn. Each test starts where the last one ended.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { codeBlocks } from '../quick-start/code-blocks.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, helm, kubectl, waitFor } from './support/cluster.js';
import { deleteOnPurpose, runCommands, volumesOf } from './support/deletion.js';
import { exists, helmUpgrade, list, patch, system, useExample, waitForReason } from './support/ramet.js';

const ofClass = 'ramet.dev/class=global';
const keepsake = { sizeBytes: 300_000 };
const uidsOf = async (kinds, selector) => (await list(kinds, selector)).map(({ metadata }) => metadata.uid);
const protections = async () => {
  const kinds =
    'networkpolicies,ingresses,services,configmaps,validatingadmissionpolicies,validatingadmissionpolicybindings';
  const items = await list(kinds, 'app.kubernetes.io/managed-by=Helm');
  return items.map(({ kind, metadata }) => `${kind}/${metadata.name}`);
};

beforeAll(async () => {
  await useExample();
  await useApp();
  expect(await s3([{ put: 'keepsake', ...keepsake }])).toEqual(['stored']);
});

// The next file installs afresh.
afterAll(() => kubectl(['label', '--overwrite', 'namespace', system, 'test-run=spent']));

test('an uninstall leaves what protects, exposes and watches the pods, and an upgrade still removes it', async () => {
  const plain = await protections();
  const more = [
    '--set=monitoring.dashboard=true',
    '--set-json=s3={"global":{"hosts":["s3.example.com"],"ingress":{}}}',
  ];
  await helmUpgrade(...more);
  const all = await protections();
  expect(all).toEqual(expect.arrayContaining(['NetworkPolicy/ramet-servers', 'Ingress/ramet-s3-global']));

  await helm(['uninstall', 'ramet', '-n', system]);
  expect(await protections()).toEqual(all.filter((name) => name !== 'Service/ramet-operator'));
  await expect(kubectl(['delete', 'namespace', system])).rejects.toThrow('allow-deletion');
  expect(await s3([{ get: 'keepsake', ...keepsake }])).toEqual(['whole']);

  await helmUpgrade(...more);
  await helmUpgrade();
  expect(await protections()).toEqual(plain);
});

test('under Delete, deleting the CRDs on purpose destroys no volume, record or object', async () => {
  await patch('gsc', 'global', { spec: { reclaimPolicy: 'Delete' } });
  await waitForReason('gsc', 'global', 'Planned', 'Planned');
  const kept = () =>
    Promise.all([uidsOf('pvc', ofClass), uidsOf('secrets', `${ofClass},app.kubernetes.io/component=config`)]);
  const before = await kept();
  await deleteOnPurpose(['-f', 'crds/crds.yaml']);
  expect(await kept()).toEqual(before);
  expect(new Set((await volumesOf(ofClass)).map(({ spec }) => spec.persistentVolumeReclaimPolicy))).toEqual(
    new Set(['Retain']),
  );

  await helmUpgrade();
  await kubectl(['apply', '-f', 'examples/']);
  await waitForReason('bucket', 'photos', 'Ready', 'Granted');
  expect(await s3([{ get: 'keepsake', ...keepsake }], await environmentOf('photos'))).toEqual(['whole']);
});

test('volumes outlive a namespace that is deleted on purpose, and no new class hides them', async () => {
  const { length } = await volumesOf(ofClass);
  await kubectl(['delete', '-f', 'examples/', '--timeout=170s'], { timeoutMs: 180_000 });
  await runCommands(codeBlocks('docs/deletion.md', 'Remove Ramet', 'sh')[0]);
  expect(await exists('namespace', system)).toBe(false);
  expect(await kubectl(['get', 'crds,validatingadmissionpolicies', '-o', 'name'])).not.toContain('ramet');
  await waitFor('the volumes to be released', async () => {
    const released = (await volumesOf(ofClass)).filter(({ status }) => status.phase === 'Released');
    return released.length === length;
  });

  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: system } });
  await helmUpgrade();
  await kubectl(['apply', '-f', 'examples/']);
  const { message } = await waitForReason('gsc', 'global', 'Planned', 'RecordLost');
  await runCommands(message.slice(message.indexOf('kubectl')));
  await waitForReason('gsc', 'global', 'Planned', 'Planned');
});
