// Installs Ramet in three clusters by running the commands of the guide, and reads their state.
import { checkout } from '../../../scripts/cluster/cache.js';
import { run } from '../../../scripts/cluster/run.js';
import { runningCluster } from '../../../scripts/cluster/state.js';
import { codeBlocks } from '../../quick-start/code-blocks.js';
import { image, on, waitFor } from './cluster.js';
import { installOnce, system } from './installation.js';
import { conditionOf, waitForReason } from './ramet.js';

/** All but the first block, which says what the reader's clusters are called. */
export const guide = codeBlocks('docs/clusters.md', 'From three empty clusters to a bucket', 'sh').slice(1);

/** Each with the one region that the guide gives it. The hub is the current context too. */
export const us = { ...on('cluster-0'), region: 'eastus' };
export const eu = { ...on('cluster-1'), region: 'westeurope' };
export const jp = { ...on('cluster-2'), region: 'japaneast' };
export const clusters = [us, eu, jp];

/** Runs commands as a reader would, in a shell that has the variables of the guide's first block. */
export function runAsInGuide(commands: string): Promise<string> {
  const { controlPlane, apiPort } = runningCluster(us.context);
  const tagAt = image.lastIndexOf(':');
  const variables = {
    HUB: us.context,
    EU: eu.context,
    JP: jp.context,
    HUB_URL: `https://${controlPlane.address}:${apiPort}`,
    IMAGE: image.slice(0, tagAt),
    TAG: image.slice(tagAt + 1),
    SERVICE_TYPE: 'NodePort',
  };
  const options = { cwd: checkout, env: { ...process.env, ...variables, COMMANDS: commands }, timeoutMs: 590_000 };
  return run('bash', ['--norc', '-euo', 'pipefail', '-c', 'eval "$COMMANDS"'], options);
}

export async function podsIn(cluster, selector = 'app.kubernetes.io/name=ramet') {
  const { items } = await cluster.read(
    `/api/v1/namespaces/${system}/pods?labelSelector=${encodeURIComponent(selector)}`,
  );
  return items.filter(({ status }) => status.phase !== 'Succeeded');
}

export function isUp(pod) {
  return !pod.metadata.deletionTimestamp && conditionOf(pod, 'Ready')?.status === 'True';
}

/** Every pod of every cluster is ready, and the hub knows it. */
export async function waitUntilAllHealthy() {
  await waitFor('every pod to be ready', async () => {
    const pods = (await Promise.all(clusters.map((cluster) => podsIn(cluster)))).flat();
    const down = pods.filter((pod) => !isUp(pod)).map(({ metadata }) => metadata.name);
    if (down.length > 0) throw new Error(`These are not: ${down.join(', ')}.`);
    return true;
  });
  await waitForReason('gsc', 'global', 'Degraded', 'Healthy');
  await waitForReason('gsc', 'global', 'Converged', 'FullRedundancy');
}

/** The class `global` with a site and a gateway in each cluster, and the Bucket `photos` in all three. */
export async function useGuide() {
  await installOnce(clusters, async () => console.log(await runAsInGuide(guide.join('\n'))));
  await waitUntilAllHealthy();
}
