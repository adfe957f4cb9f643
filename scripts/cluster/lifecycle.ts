import assert from 'node:assert';
import { rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Image } from '../image/archive.js';
import { kubectl } from './access.js';
import {
  cgroupsUnder,
  createCgroup,
  killProcessesIn,
  processesIn,
  removeCgroup,
  setCpuWeight,
  setFrozen,
} from './cgroups.js';
import { startControlPlane, writeCredentials } from './control-plane.js';
import { type ClusterLayout, clusterLayouts, type Machine, machinesOf, prefix, stateDirectory } from './layout.js';
import { buildClusterImages, loadImages, loadNode, shareImages } from './load.js';
import { powerOn } from './machine.js';
import { connectCluster, createBridge, removeNetwork, setFirewall } from './network.js';
import { startNode } from './node.js';
import { ensurePrograms } from './programs.js';
import { UsageError } from './run.js';
import { type Cluster, isRunning, isStopped, recordedTestbed, saveState, stoppedFile, type Testbed } from './state.js';
import { createVolumes } from './volumes.js';
import { waitFor } from './wait.js';

/** Dozens of processes share the cgroup. With the weight of one, they miss their heartbeats beside any other work. */
const CPU_WEIGHT_PER_CLUSTER: number = 8;
/** Against a node's 1. A starved API server costs every controller its Lease. */
const CONTROL_PLANE_CPU_WEIGHT: number = 3;

function kill(root: string): void {
  killProcessesIn(root);
  // A frozen process does not die until it is thawed.
  for (const cgroup of cgroupsUnder(root)) setFrozen(cgroup, false);
}

/** Goes by what the kernel reports and not by any record, so it clears up after a crash at any point. */
export async function down(): Promise<void> {
  const root = `/${prefix}`;
  const remove = (): boolean => {
    kill(root);
    removeCgroup(root);
    return true;
  };
  await waitFor("the cluster's processes to end", remove, 120_000);
  await removeNetwork();
  // The nodes' mounts went with their namespaces, so this cannot descend into one.
  rmSync(stateDirectory, { recursive: true, force: true, maxRetries: 3 });
}

async function waitForApiServer(cluster: Cluster): Promise<void> {
  await waitFor(`the API server of ${cluster.name}`, () => kubectl(cluster, ['get', '--raw', '/readyz']));
}

async function waitForNodes(cluster: Cluster): Promise<void> {
  await waitFor(`every node of ${cluster.name} to be ready`, async () => {
    const columns = '{range .items[*]}{.status.conditions[?(@.type=="Ready")].status}{.spec.taints}{"\\n"}{end}';
    const lines = (await kubectl(cluster, ['get', 'nodes', '-o', `jsonpath=${columns}`])).split('\n');
    return lines.filter((line) => line === 'True').length === cluster.nodes.length;
  });
}

/** As in a loss of power: its control plane, nodes and pods end at once, and their disks stay. */
export async function stop(cluster: Cluster): Promise<void> {
  writeFileSync(stoppedFile(cluster), '');
  await waitFor(`the processes of ${cluster.name} to end`, () => {
    kill(cluster.cgroup);
    return processesIn(cluster.cgroup).length === 0;
  });
}

/** Undoes `stop` and a closed firewall. Its pods may still be starting when this returns. */
export async function restore(cluster: Cluster): Promise<void> {
  await setFirewall(cluster, 'open');
  if (!isStopped(cluster)) return;
  const isOff = ({ daemonCgroup }: Machine): boolean => processesIn(daemonCgroup).length === 0;
  for (const machine of machinesOf(cluster).filter(isOff)) await powerOn(machine);
  await waitForApiServer(cluster);
  rmSync(stoppedFile(cluster));
}

async function startCluster(cluster: Cluster, images: readonly Image[]): Promise<void> {
  await startControlPlane(cluster, cluster.programs);
  setCpuWeight(dirname(cluster.controlPlane.daemonCgroup), CONTROL_PLANE_CPU_WEIGHT);
  await waitForApiServer(cluster);
  const [first, ...others] = cluster.nodes;
  assert(first, 'a cluster has a node');
  await startNode(cluster, first, cluster.programs);
  await loadNode(first, images);
  await shareImages(first, others);
  for (const node of others) await startNode(cluster, node, cluster.programs);
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: createVolumes(cluster) });
  await kubectl(cluster, ['create', '-f', '-'], { input });
  await waitForNodes(cluster);
  await waitFor('the controller manager', () => kubectl(cluster, ['get', 'serviceaccount', 'default']));
}

async function start(regions: readonly string[], clusterCount: number): Promise<Testbed> {
  const programs = await ensurePrograms();
  console.error('Building the images.');
  const images = await buildClusterImages();
  await down();
  const { clusters } = saveState({ regions, clusterCount, programs, complete: false });
  createCgroup(`/${prefix}`);
  setCpuWeight(`/${prefix}`, CPU_WEIGHT_PER_CLUSTER * clusterCount);
  await createBridge();
  await writeCredentials(clusters);
  for (const cluster of clusters) {
    console.error(`Starting ${cluster.name}, with nodes in ${cluster.nodes.map(({ region }) => region).join(', ')}.`);
    await connectCluster(cluster);
  }
  await Promise.all(clusters.map((cluster) => startCluster(cluster, images)));
  return saveState({ regions, clusterCount, programs, complete: true });
}

function describeShape(clusters: readonly ClusterLayout[]): string {
  const regionsOf = ({ nodes }: ClusterLayout): string[] => nodes.map(({ region }) => region).sort();
  return clusters.map((cluster) => `${cluster.name} in ${regionsOf(cluster).join(', ')}`).join('; ');
}

/** Keeps what is running and gives it fresh images; replaces what died or never finished starting. */
export async function up(regions: readonly string[], clusterCount: number): Promise<Testbed> {
  const testbed = recordedTestbed();
  if (!testbed || !isRunning(testbed)) return start(regions, clusterCount);
  const { clusters } = testbed;
  if (describeShape(clusters) !== describeShape(clusterLayouts(regions, clusterCount))) {
    const cause = `The test cluster is running with other regions or clusters: ${describeShape(clusters)}.`;
    throw new UsageError(`${cause} To replace it, first run: npm run cluster -- down`);
  }
  await Promise.all(clusters.map(restore));
  await loadImages(clusters, await buildClusterImages());
  await Promise.all(clusters.map(waitForNodes));
  return testbed;
}
