import { beforeAll, beforeEach, expect, test } from 'vitest';
import { s3, useApp } from './support/app.js';
import { waitFor } from './support/cluster.js';
import { cutOffNode, freezePod, restoreNode, skipWithoutFaults, thawPod, waitForNode } from './support/faults.js';
import { conditionOf, eventsOf, get, system, useExample, waitForReason, waitUntilHealthy } from './support/ramet.js';

const leader = async () => (await get('gsc', 'global')).status.leader;
const podOf = (site) => `global-${site}-acceptor-0`;

beforeAll(async () => {
  await useExample();
  await useApp();
});
beforeEach(() => waitUntilHealthy());

/** Call straight after the fault. The time includes polling with kubectl, so it is an upper bound. */
async function expectLeaderToLeave(lost, fault) {
  const startedAtMs = performance.now();
  const successor = await waitFor('the leader to move', async () => {
    const current = await leader();
    return current !== lost && current;
  });
  console.log(
    `${fault}: the leader moved from ${lost} to ${successor} in ${Math.round(performance.now() - startedAtMs)} ms`,
  );

  const { data } = await get('secret', 'global-config');
  expect(JSON.parse(atob(data['configuration.json'])).epochs[0].leaderOrder[0]).toBe(successor);
  await waitFor('an Event', async () =>
    (await eventsOf('GeoStorageClass', 'global')).some(
      ({ reason, message }) => reason === 'LeaderLost' && message.includes(`from ${lost} to ${successor}`),
    ),
  );
  expect((await waitForReason('gsc', 'global', 'Degraded', 'SiteDown')).message).toContain(`Site ${lost}:`);
  expect(conditionOf(await get('gsc', 'global'), 'Ready').status).toBe('True');
  const via = lost === 'japaneast' ? 'eastus' : 'japaneast';
  expect(
    await s3([
      { put: 'leader', body: fault, via },
      { get: 'leader', via },
    ]),
  ).toEqual(['stored', fault]);
}

test('the leader moves off a frozen pod', async (context) => {
  skipWithoutFaults(context);
  const lost = await leader();
  await freezePod(system, podOf(lost));
  await expectLeaderToLeave(lost, 'Pod frozen');
  await thawPod(system, podOf(lost));
  await waitUntilHealthy();
});

test('the leader moves off a node that is cut off, and stays away while it is NotReady', async (context) => {
  skipWithoutFaults(context);
  const lost = await leader();
  const { nodeName } = (await get('pod', podOf(lost))).spec;
  await cutOffNode(nodeName);
  await expectLeaderToLeave(lost, 'Node cut off');
  await waitForNode(nodeName, 'Unknown');
  await waitFor('the status to blame the node', async () => {
    const { sites } = (await get('gsc', 'global')).status;
    return sites.find(({ region }) => region === lost).reason === 'NodeNotReady';
  });
  await waitForReason('region', lost, 'Ready', 'NodesNotReady');
  expect(await leader()).not.toBe(lost);
  await restoreNode(nodeName);
  await waitUntilHealthy();
});
