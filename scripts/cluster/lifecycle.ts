import { rmSync } from 'node:fs';
import { kubectl } from './access.js';
import { cgroupsUnder, killProcessesIn, removeCgroup, setCpuWeight, setFrozen } from './cgroups.js';
import { startControlPlane } from './control-plane.js';
import { prefix, stateDirectory } from './layout.js';
import { buildClusterImages, loadImages } from './load.js';
import { connectCluster, createBridge, removeNetwork } from './network.js';
import { startNode } from './node.js';
import { ensurePrograms } from './programs.js';
import { UsageError } from './run.js';
import { type Cluster, isRunning, recordedCluster, saveState } from './state.js';
import { createVolumes } from './volumes.js';
import { waitFor } from './wait.js';

/** Dozens of processes share the cgroup. With the weight of one, they miss their heartbeats beside any other work. */
const CPU_WEIGHT: number = 8;

/** Goes by what the kernel reports and not by any record, so it clears up after a crash at any point. */
export async function down(): Promise<void> {
  const root = `/${prefix}`;
  const stop = (): boolean => {
    killProcessesIn(root);
    // A frozen process does not die until it is thawed.
    for (const cgroup of cgroupsUnder(root)) setFrozen(cgroup, false);
    removeCgroup(root);
    return true;
  };
  await waitFor("the cluster's processes to end", stop, 120_000);
  await removeNetwork();
  // The nodes' mounts went with their namespaces, so this cannot descend into one.
  rmSync(stateDirectory, { recursive: true, force: true, maxRetries: 3 });
}

async function waitForNodes(cluster: Cluster): Promise<void> {
  await waitFor('every node to be ready', async () => {
    const columns = '{range .items[*]}{.status.conditions[?(@.type=="Ready")].status}{.spec.taints}{"\\n"}{end}';
    const lines = (await kubectl(cluster, ['get', 'nodes', '-o', `jsonpath=${columns}`])).split('\n');
    return lines.filter((line) => line === 'True').length === cluster.nodes.length;
  });
}

async function start(regions: readonly string[]): Promise<Cluster> {
  const programs = await ensurePrograms();
  console.error('Building the images.');
  const images = await buildClusterImages(programs);
  await down();
  console.error(`Starting the control plane and nodes in ${regions.join(', ')}.`);
  const cluster = saveState({ regions, programs, complete: false });
  await createBridge();
  await connectCluster(cluster);
  await startControlPlane(cluster, programs);
  setCpuWeight(`/${prefix}`, CPU_WEIGHT);
  await waitFor('the API server', () => kubectl(cluster, ['get', '--raw', '/readyz']));
  for (const node of cluster.nodes) await startNode(cluster, node, programs);
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: createVolumes(cluster) });
  await kubectl(cluster, ['create', '-f', '-'], { input });
  await loadImages(cluster, images);
  await waitForNodes(cluster);
  await waitFor('the controller manager', () => kubectl(cluster, ['get', 'serviceaccount', 'default']));
  return saveState({ regions, programs, complete: true });
}

/** Keeps a running cluster and gives it fresh images; replaces one that died or never finished starting. */
export async function up(regions: readonly string[]): Promise<Cluster> {
  const cluster = recordedCluster();
  if (!cluster || !isRunning(cluster)) return start(regions);
  if ([...cluster.regions].sort().join() !== [...regions].sort().join()) {
    const cause = `The test cluster is running with other regions: ${cluster.regions.join(', ')}.`;
    throw new UsageError(`${cause} To replace it, first run: npm run cluster -- down`);
  }
  await loadImages(cluster, await buildClusterImages(cluster.programs));
  await waitForNodes(cluster);
  return cluster;
}
