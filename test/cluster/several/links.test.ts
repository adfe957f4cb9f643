import { beforeAll, expect, test } from 'vitest';
import { runningCluster } from '../../../scripts/cluster/state.js';
import { clientIn, passAround, withNoFailure } from '../support/clients.js';
import { waitFor } from '../support/cluster.js';
import { clusters, eu, jp, useGuide } from '../support/guide.js';
import { conditionOf, get, patch, remove, system, waitForReason } from '../support/ramet.js';

let clients = [];

beforeAll(async () => {
  await useGuide();
  clients = await Promise.all(clusters.map(clientIn));
});

async function secretsIn(cluster, ...flags) {
  return (await cluster.kubectlJson(['get', 'secrets', '-n', system, ...flags])).items;
}

async function bundles() {
  const secrets = await Promise.all(clusters.map((it) => secretsIn(it, '-l', 'app.kubernetes.io/component=link')));
  return [...new Set(secrets.flat().map(({ data }) => atob(data['ca.crt'])))];
}

test('the authority is replaced in all three with no failed request, and its key stays on the hub', async () => {
  for (const { region } of clusters) await waitForReason('region', region, 'CertificatesCurrent', 'Current');
  const [old] = await bundles();
  await withNoFailure(clients, async () => {
    await remove('secret', 'ramet-authority');
    await waitFor('the old authority to go', async () => (await bundles()).every((it) => !it.includes(old)));
    for (const { region } of clusters) await waitForReason('region', region, 'CertificatesCurrent', 'Current');
  });
  const { data } = await get('secret', 'ramet-authority');
  expect(await bundles()).toEqual([atob(data['tls.crt'])]);
  const keyLine = atob(data['tls.key']).split('\n')[2];
  for (const member of [eu, jp]) {
    const secrets = await secretsIn(member);
    expect(secrets.flatMap((it) => Object.values(it.data ?? {}).map(atob)).join()).not.toContain(keyLine);
    const names = secrets.map(({ metadata }) => metadata.name).filter((name) => /^global-.*-link$/.test(name));
    expect(names).toEqual(Array(3).fill(expect.stringContaining(member.region)));
  }
  await passAround(clients);
});

test('a Region with a wrong address says from where it cannot be reached, and why', async () => {
  const [{ status }, { spec }] = [await get('region', eu.region), await get('region', jp.region)];
  // Its own node port stays as it is, so that only the stated address is wrong.
  const endpoint = `${runningCluster(eu.context).nodes[0].address}:1`;
  expect(conditionOf({ status }, 'Reachable').reason).toBe('Reached');
  await patch('region', jp.region, { spec: { endpoint } });
  try {
    await waitFor('the address', async () => (await get('region', jp.region)).status.endpoint === endpoint);
    // Streams to the old address serve on for as long as they last.
    await passAround(clients);
    await jp.kubectl(['delete', 'pods', '-n', system, '-l', 'app.kubernetes.io/component=relay']);
    const { message } = await waitForReason('region', jp.region, 'Reachable', 'Unreachable');
    expect(message).toMatch(new RegExp(`at ${endpoint} from (eastus|westeurope).*: connect ECONNREFUSED`));
  } finally {
    await patch('region', jp.region, { spec: { endpoint: spec.endpoint ?? null } });
  }
  await waitForReason('region', jp.region, 'Reachable', 'Reached');
});
