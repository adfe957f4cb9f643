// Every name, path and address of the test cluster comes from here.
import { join } from 'node:path';

/** Starts the name of everything that the cluster makes, which is how `down` finds it after a crash. */
export const prefix = 'ramet-test';
/** Namespaces and cgroups belong to the whole machine, so all checkouts share one cluster and one state. */
export const stateDirectory = `/var/lib/${prefix}`;
/** Holds the bridge and the control planes. It has no link to the machine's own network. */
export const bridgeNamespace = prefix;
export const bridge = 'bridge0';
export const bridgePrefixLength = 16;
/** Every node and control plane, of every cluster. */
export const machineRange = `10.200.0.0/${bridgePrefixLength}`;
export const regionLabel = 'topology.kubernetes.io/region';
export const nodeCountMax = 32;
export const clusterCountMax = 8;

/** A group of daemons with process, mount and host name namespaces of its own. */
export interface Machine {
  readonly name: string;
  readonly directory: string;
  readonly networkNamespace: string;
  readonly address: string;
  /** Holds the daemons, and nothing else does: it stands in for pid files, which go stale. */
  readonly daemonCgroup: string;
}

export interface NodeLayout extends Machine {
  readonly region: string;
  /** The bridge's end of the node's cable. */
  readonly link: string;
  readonly podRange: string;
  readonly podCgroup: string;
}

export interface ClusterLayout {
  /** Also the name of its context. */
  readonly name: string;
  readonly directory: string;
  /** Has a context for every cluster, and this one's as the current. */
  readonly kubeconfig: string;
  /** Holds its daemons and its pods. */
  readonly cgroup: string;
  readonly apiPort: number;
  readonly apiServiceAddress: string;
  readonly etcdUrl: string;
  readonly etcdPeerUrl: string;
  readonly machineRange: string;
  readonly podRange: string;
  readonly serviceRange: string;
  readonly controlPlane: Machine;
  readonly nodes: readonly NodeLayout[];
}

/** Clusters with different indexes and regions share nothing but the bridge. */
export function clusterLayout(regions: readonly string[], index = 0): ClusterLayout {
  const name = `cluster-${index}`;
  const machine = (machineName: string, networkNamespace: string, host: number): Machine => ({
    name: machineName,
    directory: join(stateDirectory, name, machineName),
    networkNamespace,
    address: `10.200.${index}.${host}`,
    daemonCgroup: `/${prefix}/${name}/${machineName}/daemons`,
  });
  return {
    name,
    directory: join(stateDirectory, name),
    kubeconfig: join(stateDirectory, name, 'kubeconfig'),
    cgroup: `/${prefix}/${name}`,
    apiPort: 6443,
    apiServiceAddress: `10.${220 + index}.0.1`,
    etcdUrl: `http://127.0.0.1:${2379 + 2 * index}`,
    etcdPeerUrl: `http://127.0.0.1:${2380 + 2 * index}`,
    machineRange: `10.200.${index}.0/24`,
    podRange: `10.${210 + index}.0.0/16`,
    serviceRange: `10.${220 + index}.0.0/16`,
    controlPlane: machine('control-plane', bridgeNamespace, 1),
    nodes: regions.map((region, position) => ({
      ...machine(`node-${region}`, `${prefix}-node-${region}`, 10 + position),
      region,
      link: `node${index}-${position}`,
      podRange: `10.${210 + index}.${position}.0/24`,
      podCgroup: `/${prefix}/${name}/node-${region}/pods`,
    })),
  };
}

/** Deals the regions to the clusters in turn. */
export function clusterLayouts(regions: readonly string[], clusterCount: number): ClusterLayout[] {
  return Array.from({ length: clusterCount }, (_, index) =>
    clusterLayout(
      regions.filter((_, position) => position % clusterCount === index),
      index,
    ),
  );
}

export function machinesOf({ controlPlane, nodes }: ClusterLayout): Machine[] {
  return [controlPlane, ...nodes];
}

/** A node's directory is its /var. Gives the path at which the machine sees one of the node's files. */
export function hostPath(node: NodeLayout, pathOnNode: string): string {
  return join(node.directory, pathOnNode.replace(/^\/var\//, ''));
}
