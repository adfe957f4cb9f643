import { mkdirSync } from 'node:fs';
import { type ClusterLayout, hostPath, type NodeLayout } from './layout.js';
import { quote } from './machine.js';

const storageClassName = 'local';
const volumesPerNode = 16;
const volumesOnNode = '/var/volumes';
const nodeLabel = 'kubernetes.io/hostname';

function createVolume(node: NodeLayout, index: number): object {
  const name = `${node.name}-${index}`;
  const path = `${volumesOnNode}/${name}`;
  mkdirSync(hostPath(node, path), { recursive: true });
  const onNode = { matchExpressions: [{ key: nodeLabel, operator: 'In', values: [node.name] }] };
  return {
    apiVersion: 'v1',
    kind: 'PersistentVolume',
    // The annotation makes Kubernetes leave a released volume to the recycler, where it would mark it Failed.
    metadata: { name, annotations: { 'pv.kubernetes.io/provisioned-by': 'ramet.dev/test-cluster' } },
    spec: {
      storageClassName,
      capacity: { storage: '1Ti' },
      accessModes: ['ReadWriteOnce'],
      persistentVolumeReclaimPolicy: 'Delete',
      local: { path },
      nodeAffinity: { required: { nodeSelectorTerms: [onNode] } },
    },
  };
}

/** Makes each volume's directory, and gives the objects that offer them to Kubernetes. */
export function createVolumes(cluster: ClusterLayout): object[] {
  const storageClass = {
    apiVersion: 'storage.k8s.io/v1',
    kind: 'StorageClass',
    metadata: { name: storageClassName, annotations: { 'storageclass.kubernetes.io/is-default-class': 'true' } },
    provisioner: 'kubernetes.io/no-provisioner',
    volumeBindingMode: 'WaitForFirstConsumer',
  };
  const volumesOf = (node: NodeLayout): object[] =>
    Array.from({ length: volumesPerNode }, (_, index) => createVolume(node, index));
  return [storageClass, ...cluster.nodes.flatMap(volumesOf)];
}

/** A shell script that empties a volume once its claim is deleted and offers it again, so tests never run out. */
export function volumeRecycler(cluster: ClusterLayout): string {
  return `export KUBECONFIG=${quote(cluster.kubeconfig)}
state='{.status.phase}/{.spec.persistentVolumeReclaimPolicy}/{.spec.claimRef.kind}'
released=Released/Delete/PersistentVolumeClaim
kubectl get persistentvolumes --watch -o jsonpath="{.metadata.name} $state"'{"\\n"}' | while read -r name seen; do
  directory=${quote(cluster.directory)}/\${name%-*}/volumes/$name
  [ "$seen" = $released ] && [ -d "$directory" ] || continue
  # The event may be old, and the volume in use again.
  [ "$(kubectl get persistentvolume "$name" -o jsonpath="$state")" = $released ] || continue
  rm -rf "$directory" && mkdir "$directory" && kubectl patch persistentvolume "$name" -p '{"spec":{"claimRef":null}}'
done
`;
}
