// Backs resources up and restores them as Velero does, and finds what a Bucket has left.
import { on, waitFor } from './cluster.js';

export function makeNamespace(name, cluster = on()) {
  return cluster.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } });
}

export async function backUp(namespace, ...subjects) {
  return (await on().kubectlJson(['get', '-n', namespace, ...subjects])).items;
}

/** With no uid, owner or status. It fails if the operator has made the object meanwhile, where Velero would skip it. */
export function restore({ metadata, status: _, ...rest }, cluster = on()) {
  const { name, namespace, labels, annotations, finalizers } = metadata;
  const input = JSON.stringify({ ...rest, metadata: { name, namespace, labels, annotations, finalizers } });
  return cluster.kubectl(['create', '-f', '-'], { input });
}

/** Gives the hub's RetainedBucket for what this resource left, once its objects have been counted. */
export function waitForRetained(namespace, name) {
  return waitFor(`the data of ${namespace}/${name} to be shown`, async () => {
    const { items } = await on().kubectlJson(['get', 'retainedbuckets', '-l', `ramet.dev/namespace=${namespace}`]);
    return items.find(
      ({ metadata, status }) => status?.leftBy.name === name && status.usage && !metadata.deletionTimestamp,
    );
  });
}

export function giveAway({ metadata }, namespace, name) {
  const change = JSON.stringify({ spec: { giveTo: { namespace, name } } });
  return on().kubectl(['patch', 'retainedbucket', metadata.name, '--type=merge', '-p', change]);
}
