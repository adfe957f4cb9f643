// One store in three clusters, from the guide to a judged history. Each test starts where the last one ended.
import { randomBytes, randomInt } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { runningCluster } from '../../../scripts/cluster/state.js';
import { buildChecker } from '../../judge/checker.js';
import { judge } from '../../judge/verdict.js';
import { Workload } from '../../judge/workload.js';
import { SeededRandom } from '../../simulation/world/seeded-random.js';
import { clientIn, passAround, withNoFailure } from '../support/clients.js';
import { apply, waitFor } from '../support/cluster.js';
import { expectPoliciesToFit } from '../support/connections.js';
import { cutOffCluster, freezePod, restoreCluster, stopCluster, thawPod } from '../support/faults.js';
import { clusters, eu, isUp, jp, podsIn, us, useGuide, waitUntilAllHealthy } from '../support/guide.js';
import { conditionOf, get, patch, remove, resource, system, waitForReason } from '../support/ramet.js';
import { expectNoLeaks } from '../support/secrets.js';

const CALLERS_PER_CLUSTER = 2;
const PAUSE_MAX_MS = 800;
const ANSWERS_MIN = 10;

const seed = randomInt(1e6);
const stop = new AbortController();
const [faults, changes] = [[], []];
/** Written before any fault, and never again. */
const keepsakes = new Map([1000, 3_000_000].map((sizeBytes) => [`keepsake-${sizeBytes}`, randomBytes(sizeBytes)]));
let [clients, callers, workload, calling] = [[], [], undefined, undefined];

const status = async () => (await us.read('/apis/ramet.dev/v1alpha1/geostorageclasses/global')).status;
const clientsOf = (...some) => some.map((cluster) => clients[clusters.indexOf(cluster)]);
const contexts = clusters.map(({ context }) => context);

function answersIn({ region }, sinceUs) {
  return workload.history.filter((it) => callers[it.client].region === region && it.status > 0 && it.callUs > sinceUs);
}

/** So that the history has something to say of this moment. */
async function waitForService(...some) {
  const sinceUs = performance.now() * 1000;
  for (const cluster of some) {
    await waitFor(`answers in ${cluster.region}`, () => answersIn(cluster, sinceUs).length >= ANSWERS_MIN);
  }
  await waitFor('a write and a read in each', () => passAround(clientsOf(...some), 300_000));
}

async function expectKeepsakes(...some) {
  for (const client of clientsOf(...some)) {
    for (const [key, body] of keepsakes) expect((await client.get(key)).equals(body)).toBe(true);
  }
}

async function namesIn(cluster, kinds) {
  const names = await cluster.kubectl(['get', kinds, '-n', system, '-l', 'ramet.dev/class=global', '-o', 'name']);
  return names.split('\n').filter(Boolean);
}

beforeAll(async () => {
  await useGuide();
  clients = await Promise.all(clusters.map(clientIn));
  callers = clients.flatMap((it) => Array(CALLERS_PER_CLUSTER).fill(it)).map((client, id) => ({ ...client, id }));
  workload = new Workload(clients[0].bucketName, [16, 1000, 1000, 20_000, 300_000]);
  const call = (caller) => workload.run(caller, new SeededRandom(seed + caller.id), stop.signal, PAUSE_MAX_MS);
  calling = Promise.all(callers.map(call));
});

afterAll(async () => {
  stop.abort();
  await calling;
});

test('what is written in one cluster is read in the others, each through its own gateway', async () => {
  for (const [key, body] of keepsakes) await clientsOf(eu)[0].put(key, body);
  await expectKeepsakes(us, jp);
  await passAround(clients);
  for (const cluster of clusters) {
    const regions = (await podsIn(cluster, 'ramet.dev/class')).map((pod) => pod.metadata.labels['ramet.dev/region']);
    expect(regions).toEqual(Array(3).fill(cluster.region));
    const { data } = await cluster.kubectlJson(['get', 'configmap', 'photos']);
    const { spec } = await cluster.kubectlJson(['get', 'service', 'global-gateway', '-n', system]);
    expect(data.AWS_ENDPOINT_URL_S3).toBe(`http://${spec.clusterIP}`);
  }
  expect(await jp.helm(['test', 'ramet', '-n', system, '--logs'])).toContain('Class "global": wrote, read and deleted');
});

test('the NetworkPolicies allow every connection that the pods make', async () => {
  for (const context of contexts) {
    const expected = ['outside -> relay:7443', 'relay -> acceptor:7443', 'outside -> gateway:8080'];
    expect(await expectPoliciesToFit(context)).toEqual(expect.arrayContaining(expected));
  }
});

test('the leader moves to another cluster, and every cluster hears of it', async () => {
  const { leader } = await status();
  const { context } = clusters.find(({ region }) => region === leader);
  faults.push('freeze');
  await freezePod(system, `global-${leader}-acceptor-0`, context);
  const successor = await waitFor('another leader', async () => {
    const now = (await status()).leader;
    return now !== leader && now;
  });
  for (const cluster of clusters) {
    await waitFor(`${cluster.context} to follow`, async () => {
      const { data } = await cluster.kubectlJson(['get', 'secret', 'global-config', '-n', system]);
      return JSON.parse(atob(data['configuration.json'])).epochs[0].leaderOrder[0] === successor;
    });
  }
  await waitForService(us, eu, jp);
  await thawPod(system, `global-${leader}-acceptor-0`, context);
  await waitUntilAllHealthy();
});

test("a region's address changes with no failed request", async () => {
  const endpoint = `${runningCluster(eu.context).nodes[0].address}:30001`;
  changes.push('address');
  await withNoFailure(clients, async () => {
    await patch('region', eu.region, { spec: { endpoint } });
    await waitFor('the new address', async () => (await get('region', eu.region)).status.endpoint === endpoint);
    // Connections to the old port outlive it, until the pods at their ends go.
    for (const { metadata } of await podsIn(eu, 'app.kubernetes.io/component=relay')) {
      await eu.kubectl(['delete', 'pod', metadata.name, '-n', system]);
    }
    await waitUntilAllHealthy();
    await waitFor('it to be reachable', async () => {
      return conditionOf(await get('region', eu.region), 'Reachable')?.status === 'True';
    });
  });
  await expectNoLeaks(contexts);
});

test('an upgrade of all three at once restarts one site at a time, with no failed request', async () => {
  const level = (await us.helm(['get', 'values', 'ramet', '-n', system])).includes('debug') ? 'info' : 'debug';
  const values = `logLevel=${level},rbac.bucketNamespaces={default}`;
  const upgrade = ['upgrade', 'ramet', 'charts/ramet', '-n', system, '--reuse-values', '--set', values];
  const isNew = ({ spec }) => JSON.stringify(spec.containers[0].env).includes(level);
  let mostDown = 0;
  changes.push('upgrade');
  await withNoFailure(clients, async () => {
    await Promise.all(clusters.map((cluster) => cluster.helm(upgrade)));
    const look = async () => {
      const sites = await Promise.all(clusters.map((cluster) => podsIn(cluster, 'ramet.dev/class,ramet.dev/epoch')));
      const down = sites.filter((pods) => pods.filter(isUp).length < 2).length;
      mostDown = Math.max(mostDown, down);
      return down === 0 && sites.flat().every(isNew);
    };
    await waitFor('every server to be new', look, 400_000);
    await waitUntilAllHealthy();
  });
  expect(mostDown).toBe(1);
});

test('with rbac.bucketNamespaces, the operator delivers there and can read no other Secret', async () => {
  const operator = `--as=system:serviceaccount:${system}:ramet-operator`;
  await expect(eu.kubectl([operator, 'get', 'secrets', '-n', 'kube-system'])).rejects.toThrow('forbidden');
  await eu.kubectl(['delete', 'secret', 'photos']);
  await waitFor('its Secret to be back', () => eu.kubectl(['get', 'secret', 'photos']));
  await apply(resource('Bucket', 'elsewhere', { className: 'global' }, 'kube-public'));
  const { message } = await waitForReason('bucket', 'elsewhere', 'Ready', 'Refused', 'kube-public');
  expect(message).toContain('rbac.bucketNamespaces');
  await remove('bucket', 'elsewhere', 'kube-public');
});

test('a site moves to another cluster and back, with no failed request', async () => {
  const moveTo = async (regions) => {
    changes.push('migration');
    await patch('gsc', 'global', { spec: { placement: { regions } } });
    await waitForReason('gsc', 'global', 'Planned', 'Planned');
    await waitForReason('gsc', 'global', 'Progressing', 'Settled');
    expect((await status()).sites.map(({ region }) => region).sort()).toEqual(regions.toSorted());
  };
  await apply(resource('Region', 'westus2', { cluster: 'us' }));
  await withNoFailure(clients, async () => {
    await moveTo([us.region, eu.region, 'westus2']);
    await waitFor('the old volumes to go', async () => (await namesIn(jp, 'statefulsets,pvc')).length === 0);
    await expectKeepsakes(jp);
    await moveTo(clusters.map(({ region }) => region));
  });
  await remove('region', 'westus2');
  await waitUntilAllHealthy();
});

test('a cluster that is cut off answers nothing, the others serve and say so, and it catches up', async () => {
  faults.push('cut off');
  await cutOffCluster(jp.context);
  const cutAtUs = performance.now() * 1000;
  await waitForService(us, eu);
  await expectKeepsakes(us, eu);
  keepsakes.set('missed', randomBytes(1_000_000));
  await clientsOf(eu)[0].put('missed', keepsakes.get('missed'));
  expect((await waitForReason('gsc', 'global', 'Degraded', 'SiteDown')).message).toContain(jp.region);
  const reachable = await waitFor('the Region to say who cannot reach it', async () => {
    const condition = conditionOf(await get('region', jp.region), 'Reachable');
    return condition?.status === 'False' && condition;
  });
  expect(reachable.message).toMatch(/eastus|westeurope/);
  expect(answersIn(jp, cutAtUs)).toEqual([]);

  await restoreCluster(jp.context);
  await waitForService(us, eu, jp);
  await waitUntilAllHealthy();
});

test('with the hub stopped the members serve, also after every pod of one has restarted', async () => {
  faults.push('hub stopped', 'pods restarted');
  await stopCluster(us.context);
  await waitForService(eu, jp);
  const volumes = await namesIn(eu, 'pvc');
  const before = (await podsIn(eu)).map(({ metadata }) => metadata.uid);
  await eu.kubectl(['delete', 'pods', '--all', '-n', system]);
  await waitFor('new pods', async () => {
    const pods = (await podsIn(eu)).filter((pod) => isUp(pod) && !before.includes(pod.metadata.uid));
    return pods.length === before.length;
  });
  await waitForService(eu, jp);
  await expectKeepsakes(eu, jp);
  expect(await namesIn(eu, 'pvc')).toEqual(volumes);

  await restoreCluster(us.context);
  await waitForService(us, eu, jp);
  await waitUntilAllHealthy();
  await expectKeepsakes(us);
});

test('the history of all that is linearizable', async () => {
  stop.abort();
  await calling;
  const { history, complaints } = workload;
  for (const key of new Set(history.map((request) => request.key))) {
    for (const caller of callers.filter(({ id }) => id % CALLERS_PER_CLUSTER === 0)) {
      await waitFor(`a last read of ${key}`, () => workload.send(caller, { key, method: 'get' }));
    }
  }
  const directory = mkdtempSync(join(tmpdir(), 'ramet-judge-'));
  buildChecker(join(directory, 'checker'));
  writeFileSync(join(directory, 'history.json'), JSON.stringify(history));
  const failures = judge({ history, faults, changes, complaints: [...complaints] }, directory);
  expect(failures, `Seed ${seed}. The history and pictures are in ${directory}.`).toEqual([]);
  rmSync(directory, { recursive: true });
});

test('no secret of any cluster is in a log, an Event, a status or a spec of any', () => expectNoLeaks(contexts));
