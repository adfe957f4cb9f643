import { beforeAll, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, helm, kubectl, waitFor } from './support/cluster.js';
import { freezePod, restartApiServer, skipWithoutFaults, thawPod } from './support/faults.js';
import {
  exists,
  get,
  helmUpgrade,
  leaseHolder,
  list,
  podUids,
  remove,
  resource,
  scaleOperator,
  system,
  useExample,
  waitForReason,
  waitUntilHealthy,
} from './support/ramet.js';

const operators = 'app.kubernetes.io/component=operator';

beforeAll(async () => {
  await useExample();
  await useApp();
});

/** Needs the watches, the record, the Control stream and the status all to work. */
async function expectNewBucketToWork(name) {
  await apply(resource('Bucket', name, { className: 'global' }));
  await waitForReason('bucket', name, 'Ready', 'Granted');
  expect(await s3([{ put: 'key', body: name }, { get: 'key' }], await environmentOf(name))).toEqual(['stored', name]);
  await remove('bucket', name, 'default');
}

async function versionsOfMadeObjects() {
  const made = await list('statefulsets,deployments,services,pdb,deploymentplans', 'ramet.dev/class=global');
  return made.map(({ kind, metadata }) => `${kind} ${metadata.uid} ${metadata.generation ?? metadata.resourceVersion}`);
}

test('the operator rides out an API server restart and expired watches', async (context) => {
  skipWithoutFaults(context);
  const restarts = async () =>
    (await list('pods', operators)).map((pod) => pod.status.containerStatuses[0].restartCount);
  const before = await Promise.all([restarts(), podUids()]);
  await restartApiServer({ expireWatches: true });
  await expectNewBucketToWork('after-restart');
  await remove('pdb', 'global-servers');
  await waitFor('the budget to be back', () => exists('pdb', 'global-servers'));
  expect(await Promise.all([restarts(), podUids()])).toEqual(before);
});

test('the standby takes over from a holder that is stopped, and rewrites nothing', async () => {
  await waitUntilHealthy();
  await waitFor('repair to end', async () => (await get('pdb', 'global-servers')).status.disruptionsAllowed === 1);
  const [holder, versions] = await Promise.all([leaseHolder(), versionsOfMadeObjects()]);
  await remove('pod', holder);
  await waitFor('another holder', async () => ![holder, ''].includes(await leaseHolder()));
  await expectNewBucketToWork('after-handover');
  expect(await versionsOfMadeObjects()).toEqual(versions);
});

test('the standby takes over from a holder that is frozen, which then stands down', async (context) => {
  skipWithoutFaults(context);
  await kubectl(['rollout', 'status', '-n', system, 'deployment/ramet-operator']);
  const holder = await leaseHolder();
  await freezePod(system, holder);
  const successor = await waitFor('another holder', async () => {
    const current = await leaseHolder();
    return current !== holder && current;
  });
  await expectNewBucketToWork('after-freeze');
  await thawPod(system, holder);
  await waitFor('it to stand down', async () =>
    /no longer holding the Lease"}\n$/m.test(await kubectl(['logs', '-n', system, holder])),
  );
  expect(await leaseHolder()).toBe(successor);
  expect((await get('endpointslice', 'ramet-operator')).endpoints[0].addresses).toEqual([
    (await get('pod', successor)).status.podIP,
  ]);
});

test('with no operator, I/O goes on and pods start; a new one finds what was changed meanwhile', async () => {
  const plan = await get('deploymentplan', 'global-1');
  await scaleOperator(0);
  await kubectl(['delete', 'pods', '-n', system, '-l', 'ramet.dev/class=global,ramet.dev/region=westeurope']);
  const steps = [
    { put: 'alone', body: 'fine', via: 'westeurope' },
    { get: 'alone', via: 'japaneast' },
  ];
  await waitFor('the new gateway to serve', async () => (await s3(steps)).join() === 'stored,fine');
  await waitUntilHealthy();

  await helm(['uninstall', 'ramet', '-n', system]);
  expect(await exists('bucket', 'photos', 'default')).toBe(true);
  await remove('deploymentplan', 'global-1');
  const pods = await podUids();
  await helmUpgrade();
  expect((await waitFor('the plan to be back', () => get('deploymentplan', 'global-1'))).spec).toEqual(plan.spec);
  await expectNewBucketToWork('after-reinstall');
  expect(await s3([{ get: 'alone' }])).toEqual(['fine']);
  expect(await podUids()).toEqual(pods);
});
