import { afterAll, beforeAll, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, waitFor } from './support/cluster.js';
import { expectPoliciesToFit } from './support/connections.js';
import { skipWithoutFaults } from './support/faults.js';
import { exists, get, list, patch, remove, resource, system, useExample, waitForReason } from './support/ramet.js';
import { expectNoLeaks } from './support/secrets.js';

const tenant = 'tenant';
const asOperator = `--as=system:serviceaccount:${system}:ramet-operator`;
const setClass = (spec) => patch('gsc', 'global', { spec });
const bucket = (name, spec = {}) => resource('Bucket', name, { className: 'global', ...spec }, tenant);
const secret = (name, fields = {}) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name, namespace: tenant },
  ...fields,
});

beforeAll(async () => {
  await useExample();
  await useApp();
  await apply(
    { apiVersion: 'v1', kind: 'Namespace', metadata: { name: tenant } },
    secret('theirs', { stringData: { token: 'a token that belongs to another program' } }),
  );
});

afterAll(async () => {
  await setClass({ allowedNamespaces: null, reclaimPolicy: 'Retain' });
  await remove('namespace', tenant);
});

test('the namespace enforces the restricted standard, roots are read-only, and storage pods have no token', async () => {
  expect((await get('namespace', system)).metadata.labels['pod-security.kubernetes.io/enforce']).toBe('restricted');
  const pods = await list('pods', 'app.kubernetes.io/name=ramet');
  expect(pods.length).toBeGreaterThan(10);
  for (const { metadata, spec } of pods) {
    expect(spec.containers.map((it) => it.securityContext.readOnlyRootFilesystem)).toEqual([true]);
    const hasToken = JSON.stringify(spec.volumes ?? []).includes('serviceAccountToken');
    expect(hasToken, metadata.name).toBe(['operator', 'test'].includes(metadata.labels['app.kubernetes.io/component']));
  }
});

test("outside its namespace, the operator may change only a Bucket's Secrets", async () => {
  const attempt = (args, input?) =>
    kubectl([asOperator, '-n', tenant, '--dry-run=server', ...args], { input: JSON.stringify(input) });
  await expect(attempt(['delete', 'secret', 'theirs'])).rejects.toThrow('only what belongs to a Bucket');
  const marked = (name, more = {}) => ({ name, annotations: { 'ramet.dev/bucket-uid': '1', ...more } });
  const replace = ['replace', '-f', '-'];
  await expect(attempt(replace, secret('', { metadata: marked('theirs') }))).rejects.toThrow('only what belongs');
  await expect(attempt(['create', 'configmap', 'new'])).rejects.toThrow('only what belongs');
  const metadata = marked('new', { 'kubernetes.io/service-account.name': 'default' });
  const token = secret('', { metadata, type: 'kubernetes.io/service-account-token' });
  await expect(attempt(['create', '-f', '-'], token)).rejects.toThrow('only Opaque');
  await attempt(['create', '-f', '-'], secret('', { metadata: marked('new') }));
  await expect(attempt(['create', 'deployment', 'new', '--image=none'])).rejects.toThrow('forbidden');
});

test("a Bucket gets neither another namespace's objects nor a Secret that is not its own", async () => {
  expect(await s3([{ put: 'private', body: 'of default' }])).toEqual(['stored']);
  const { data } = await get('secret', 'theirs', tenant);
  await apply(
    { ...bucket('photos'), status: { bucketName: 'photos' } },
    bucket('theirs'),
    bucket('other', { readOnlySecretName: 'theirs' }),
  );
  await waitForReason('bucket', 'photos', 'Ready', 'Granted', tenant);
  const own = await environmentOf('photos', tenant);
  expect(await s3([{ get: 'private' }], own)).toEqual(['NoSuchKey']);
  expect(await s3([{ get: 'private' }], { ...own, BUCKET_NAME: 'photos' })).toEqual(['AccessDenied']);
  for (const name of ['theirs', 'other']) {
    await waitForReason('bucket', name, 'Ready', 'NameConflict', tenant);
    await remove('bucket', name, tenant);
  }
  expect((await get('secret', 'theirs', tenant)).data).toEqual(data);
});

test('a class shuts out a namespace and keeps its objects, even when its Bucket is deleted under Delete', async () => {
  const own = await environmentOf('photos', tenant);
  expect(await s3([{ put: 'a', body: 'kept' }], own)).toEqual(['stored']);
  await setClass({ allowedNamespaces: ['default'], reclaimPolicy: 'Delete' });
  await apply(bucket('late'));
  for (const name of ['photos', 'late']) await waitForReason('bucket', name, 'Ready', 'NamespaceNotAllowed', tenant);
  expect(await exists('secret', 'late', tenant)).toBe(false);
  await waitFor('its keys to stop working', async () => (await s3([{ get: 'a' }], own))[0] === 'InvalidAccessKeyId');
  expect(await s3([{ get: 'private' }])).toEqual(['of default']);

  await remove('bucket', 'photos', tenant);
  await apply(bucket('photos'));
  await setClass({ allowedNamespaces: ['default', tenant] });
  await waitForReason('bucket', 'photos', 'Ready', 'Granted', tenant);
  expect(await s3([{ get: 'a' }], await environmentOf('photos', tenant))).toEqual(['kept']);
});

test('the NetworkPolicies allow every connection that the pods make, and none from a stranger', async (context) => {
  skipWithoutFaults(context);
  expect(await expectPoliciesToFit()).toEqual(
    expect.arrayContaining(['gateway -> acceptor:7443', 'acceptor -> operator:7444']),
  );
});

test('no secret is in a log, an Event, a status or a spec', async () => {
  const wrong = { ...(await environmentOf('photos')), AWS_SECRET_ACCESS_KEY: 'wrong' };
  expect(await s3([{ get: 'private' }], wrong)).toEqual(['SignatureDoesNotMatch']);
  await expectNoLeaks();
});
