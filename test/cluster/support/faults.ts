// Faults that reach below Kubernetes, so only the cluster of `npm run cluster -- up` has them.
import { rmSync, writeFileSync } from 'node:fs';
import { cgroupsUnder, isFrozen, killProcessesIn, processesIn, setFrozen } from '../../../scripts/cluster/cgroups.js';
import { clusterLayout, type NodeLayout } from '../../../scripts/cluster/layout.js';
import { restore, stop } from '../../../scripts/cluster/lifecycle.js';
import { holdFile } from '../../../scripts/cluster/machine.js';
import { setFirewall, setLink } from '../../../scripts/cluster/network.js';
import { type Cluster, runningCluster, runningTestbed } from '../../../scripts/cluster/state.js';
import { on, waitFor } from './cluster.js';

const apiServer = 'kube-apiserver';

export const faultsAvailable: boolean = process.env.KUBECONFIG === clusterLayout([]).kubeconfig;
const unavailableReason = 'Faults need the cluster of `npm run cluster -- up`, but KUBECONFIG names another.';

/** Call first in a test that injects faults, with the test's context. */
export function skipWithoutFaults(context: { skip(condition: boolean, note?: string): void }): void {
  context.skip(!faultsAvailable, unavailableReason);
}

function testCluster(name?: string): Cluster {
  if (!faultsAvailable) throw new Error(`${unavailableReason} Begin the test with skipWithoutFaults(context).`);
  return runningCluster(name);
}

async function callEtcd(cluster: Cluster, method: string, request: object): Promise<{ header: { revision: string } }> {
  const response = await fetch(`${cluster.etcdUrl}/v3/kv/${method}`, {
    method: 'POST',
    body: JSON.stringify(request),
    signal: AbortSignal.timeout(60_000),
  });
  if (!response.ok) throw new Error(`etcd refused ${method}: ${await response.text()}`);
  return (await response.json()) as { header: { revision: string } };
}

/** A watch may resume at the compacted revision, or one before, so the revision first moves past all that were seen. */
async function compactEtcd(cluster: Cluster): Promise<void> {
  const marker = { key: Buffer.from('/ramet-test/compaction').toString('base64') };
  await callEtcd(cluster, 'put', marker);
  const { header } = await callEtcd(cluster, 'put', marker);
  await callEtcd(cluster, 'compaction', { revision: header.revision, physical: true });
}

export interface RestartOptions {
  /** Default: the first. */
  readonly clusterName?: string;
  /** Compacts etcd, so that every watch that tries to resume gets 410 Gone. */
  readonly expireWatches?: boolean;
  /** The API server stays down until this settles. */
  readonly whileDown?: () => Promise<void>;
}

/** Kills the API server, and returns once a new one is ready. */
export async function restartApiServer({ clusterName, expireWatches, whileDown }: RestartOptions = {}): Promise<void> {
  const cluster = testCluster(clusterName);
  const { directory, daemonCgroup } = cluster.controlPlane;
  writeFileSync(holdFile(directory, apiServer), '');
  try {
    await waitFor('the API server to end', () => {
      killProcessesIn(daemonCgroup, apiServer);
      return processesIn(daemonCgroup, apiServer).length === 0;
    });
    if (expireWatches) await compactEtcd(cluster);
    await whileDown?.();
  } finally {
    await releaseApiServer(cluster);
  }
}

async function releaseApiServer(cluster: Cluster): Promise<void> {
  rmSync(holdFile(cluster.controlPlane.directory, apiServer), { force: true });
  await waitFor('the API server to be ready', () =>
    on(cluster.name).kubectl(['get', '--raw', '/readyz'], { timeoutMs: 20_000 }),
  );
}

/** Drops all traffic between this cluster and the others. The test still reaches it. */
export async function cutOffCluster(name: string): Promise<void> {
  await setFirewall(testCluster(name), 'closed');
}

/** Kills its control plane, nodes and pods. Their disks stay. */
export async function stopCluster(name: string): Promise<void> {
  await stop(testCluster(name));
}

/** Undoes both. Returns once its API server is ready. */
export async function restoreCluster(name: string): Promise<void> {
  await restore(testCluster(name));
}

function findNode(name: string): NodeLayout & { readonly clusterName: string } {
  testCluster();
  const nodes = runningTestbed().clusters.flatMap((it) => it.nodes.map((node) => ({ ...node, clusterName: it.name })));
  const node = nodes.find((candidate) => candidate.name === name);
  if (!node) throw new Error(`There is no node "${name}". The nodes are ${nodes.map((n) => n.name).join(', ')}.`);
  return node;
}

/** `Unknown` is what Kubernetes says of a node that has gone silent. */
export async function waitForNode(name: string, ready: 'True' | 'Unknown'): Promise<void> {
  const { kubectl } = on(findNode(name).clusterName);
  const query = ['get', 'node', name, '-o', 'jsonpath={.status.conditions[?(@.type=="Ready")].status}'];
  await waitFor(`${name} to report Ready=${ready}`, async () => (await kubectl(query)) === ready);
}

/** Pulls the node's cable; its pods keep running. Returns at once, before Kubernetes notices. */
export async function cutOffNode(name: string): Promise<void> {
  await setLink(findNode(name), 'down');
}

/** Returns once the node is Ready. */
export async function restoreNode(name: string): Promise<void> {
  await setLink(findNode(name), 'up');
  await waitForNode(name, 'True');
}

async function findPodCgroup(namespace: string, name: string, clusterName?: string): Promise<string> {
  const { nodes, name: context } = testCluster(clusterName);
  const { kubectl } = on(context);
  const uid = await kubectl(['get', 'pod', name, '--namespace', namespace, '-o', 'jsonpath={.metadata.uid}']);
  const cgroup = nodes.flatMap((node) => cgroupsUnder(node.podCgroup)).find((path) => path.endsWith(`/pod${uid}`));
  if (!cgroup) throw new Error(`Pod ${namespace}/${name} is not running on any node.`);
  return cgroup;
}

/** Stops every process of the pod. Its connections stay open, and nothing answers on them. */
export async function freezePod(namespace: string, name: string, clusterName?: string): Promise<void> {
  const cgroup = await findPodCgroup(namespace, name, clusterName);
  await waitFor(`pod ${namespace}/${name} to freeze`, () => {
    setFrozen(cgroup, true);
    return isFrozen(cgroup);
  });
}

export async function thawPod(namespace: string, name: string, clusterName?: string): Promise<void> {
  setFrozen(await findPodCgroup(namespace, name, clusterName), false);
}

async function heal(cluster: Cluster): Promise<void> {
  await restore(cluster);
  for (const cgroup of cluster.nodes.flatMap((node) => cgroupsUnder(node.podCgroup))) {
    if (/\/pod[0-9a-f-]{36}$/.test(cgroup)) setFrozen(cgroup, false);
  }
  await releaseApiServer(cluster);
  await Promise.all(cluster.nodes.map((node) => restoreNode(node.name)));
}

/** Undoes every fault. It runs around each test file, so one that fails or is interrupted does not fail the next. */
export async function healCluster(): Promise<void> {
  if (faultsAvailable) await Promise.all(runningTestbed().clusters.map(heal));
}
