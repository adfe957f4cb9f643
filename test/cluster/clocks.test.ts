import { afterAll, beforeAll, expect, test } from 'vitest';
import { kubectl, waitFor } from './support/cluster.js';
import { eventsOf, get, system, useExample, waitUntilHealthy } from './support/ramet.js';

const DAY_MS = 86_400_000;

/** The nodes share one kernel, so only a process's own idea of the time can be changed. */
async function setOperatorClock(aheadMs) {
  const script = `const{now}=Date;Date.now=()=>now()+(${aheadMs})`;
  const change = aheadMs === 0 ? 'NODE_OPTIONS-' : `NODE_OPTIONS=--import=data:text/javascript,${script}`;
  await kubectl(['set', 'env', '-n', system, 'deployment/ramet-operator', change]);
  await kubectl(['rollout', 'status', '-n', system, 'deployment/ramet-operator', '--timeout=120s']);
}

async function certificates() {
  const names = ['ramet-authority', 'global-eastus-gateway-link', 'global-eastus-acceptor-link'];
  return Promise.all(names.map(async (name) => (await get('secret', name)).data));
}

beforeAll(useExample);
afterAll(async () => {
  await setOperatorClock(0);
  await waitUntilHealthy();
});

test.each([
  ['365 days ahead of', 365 * DAY_MS],
  ['365 days behind', -365 * DAY_MS],
])('an operator whose clock is %s the API server says so, and replaces no certificate', async (words, aheadMs) => {
  const before = await certificates();
  await setOperatorClock(aheadMs);
  await waitFor('the Event', async () =>
    (await eventsOf('GeoStorageClass', 'global')).some(
      ({ reason, message }) => reason === 'ClockWrong' && message.includes(words),
    ),
  );
  // Certificates are looked at as a term begins, long before its third renewal of the Lease.
  const renewals = new Set();
  await waitFor('the operator to lead for a while', async () => {
    return renewals.add((await get('lease', 'ramet-operator')).spec.renewTime).size > 3;
  });
  expect(await certificates()).toEqual(before);
});
