import { deleteOnPurpose, destroyRetainedVolumes, onPurpose } from './deletion.js';
import { faultsAvailable } from './faults.js';

export const system = 'ramet-system';
/** The test files of one run are children of one process. Runs that are given one name share an installation. */
const runId = process.env.RAMET_TEST_RUN || String(process.ppid);

async function rametKinds({ kubectl }) {
  return (await kubectl(['get', 'crds', '-o', 'name'])).match(/\w+\.ramet\.dev$/gm) ?? [];
}

/** Removes all of Ramet but its retained volumes, in whatever state, with no help from its operator. */
export async function removeRamet(cluster) {
  const { kubectl, kubectlJson, helm } = cluster;
  await helm(['uninstall', 'ramet', '-n', system, '--ignore-not-found']);
  await kubectl(['delete', 'pods', '-n', system, '-l', 'app.kubernetes.io/component=operator']);
  const kinds = await rametKinds(cluster);
  if (kinds.length > 0) {
    for (const { kind, metadata } of (await kubectlJson(['get', kinds.join(), '-A'])).items) {
      const subject = [`${kind}.ramet.dev`, metadata.name, '-n', metadata.namespace ?? system];
      if (metadata.finalizers)
        await kubectl(['patch', ...subject, '--type=merge', '-p={"metadata":{"finalizers":null}}']);
    }
    await kubectl(['delete', kinds.join(), '--all', '-A']);
  }
  const namespace = ['namespaces', '--field-selector', `metadata.name=${system}`];
  await kubectl(['annotate', '--overwrite', ...namespace, onPurpose]);
  await kubectl(['delete', ...namespace, '--timeout=170s'], { timeoutMs: 180_000 });
  if (kinds.length > 0) await deleteOnPurpose(['crds', ...kinds], cluster);
  const policies = 'validatingadmissionpolicies,validatingadmissionpolicybindings';
  await kubectl(['delete', policies, '-l', 'app.kubernetes.io/name=ramet']);
  await kubectl(['delete', 'pods,secrets,configmaps', '-A', '-l', 'app.kubernetes.io/name in (ramet, ramet-test-app)']);
}

/** Calls `install` unless this run has, on empty clusters whose namespace enforces the restricted standard. */
export async function installOnce(clusters, install) {
  const [first] = clusters;
  const installedBy = ['get', 'namespace', system, '--ignore-not-found', '-o', 'jsonpath={.metadata.labels.test-run}'];
  const installer = await first.kubectl(installedBy);
  if (installer === runId) return;
  if (installer === '' && !faultsAvailable && (await rametKinds(first)).length > 0) {
    throw new Error('This cluster has a Ramet that the tests did not install. They would destroy its data.');
  }
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted', 'test-run': 'installing' };
  await Promise.all(
    clusters.map(async (cluster) => {
      await removeRamet(cluster);
      await destroyRetainedVolumes(undefined, cluster);
      await cluster.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: system, labels } });
    }),
  );
  await install();
  await first.kubectl(['label', '--overwrite', 'namespace', system, `test-run=${runId}`]);
}
