import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  bridge,
  bridgeNamespace,
  bridgePrefixLength,
  type ClusterLayout,
  machineRange,
  machinesOf,
  type NodeLayout,
  prefix,
} from './layout.js';
import { run } from './run.js';

const namespaceDirectory = '/run/netns';

export function namespaceFile(name: string): string {
  return join(namespaceDirectory, name);
}

async function ip(namespace: string, commands: readonly string[]): Promise<void> {
  await run('ip', ['-netns', namespace, '-batch', '-'], { input: `${commands.join('\n')}\n` });
}

async function nft(namespace: string, script: string): Promise<void> {
  await run('nsenter', [`--net=${namespaceFile(namespace)}`, 'nft', '-f', '-'], { input: script });
}

/** A match for a packet's source or destination being a machine of some other cluster. */
function isForeign(field: 'saddr' | 'daddr', cluster: ClusterLayout): string {
  return `ip ${field} ${machineRange} ip ${field} != ${cluster.machineRange}`;
}

export async function createBridge(): Promise<void> {
  await run('ip', ['netns', 'add', bridgeNamespace]);
  await ip(bridgeNamespace, [
    'link set lo up',
    // With no address of its own a bridge borrows a port's, and changes it as ports come and go.
    `link add ${bridge} address 02:00:00:00:00:01 type bridge`,
    `link set ${bridge} up`,
  ]);
  // A new namespace copies the machine's setting. Forwarding would give each cluster a route to the others' pods.
  await run('nsenter', [
    `--net=${namespaceFile(bridgeNamespace)}`,
    'sh',
    '-c',
    'echo 0 >/proc/sys/net/ipv4/ip_forward',
  ]);
}

export async function connectCluster(cluster: ClusterLayout): Promise<void> {
  const { controlPlane, nodes } = cluster;
  const routeToPods = (node: NodeLayout): string => `route add ${node.podRange} via ${node.address}`;
  await ip(bridgeNamespace, [
    `address add ${controlPlane.address}/${bridgePrefixLength} dev ${bridge}`,
    // What runs beside the control planes reaches each cluster as if from inside it, whatever its firewall says.
    `route add ${cluster.machineRange} dev ${bridge} src ${controlPlane.address}`,
    ...nodes.map((node) => `${routeToPods(node)} src ${controlPlane.address}`),
  ]);
  for (const node of nodes) {
    await run('ip', ['netns', 'add', node.networkNamespace]);
    await ip(bridgeNamespace, [
      `link add ${node.link} type veth peer name eth0 netns ${node.networkNamespace}`,
      `link set ${node.link} master ${bridge} up`,
    ]);
    await ip(node.networkNamespace, [
      'link set lo up',
      `address add ${node.address}/${bridgePrefixLength} dev eth0`,
      'link set eth0 up',
      // It leads nowhere, but a packet to a Service needs some route before kube-proxy's rules see it.
      `route add default via ${controlPlane.address}`,
      ...nodes.filter((other) => other !== node).map(routeToPods),
    ]);
    await nft(
      node.networkNamespace,
      `table ip outbound {
        chain leaving {
          type nat hook postrouting priority srcnat
          ip saddr ${cluster.podRange} ${isForeign('daddr', cluster)} masquerade
        }
      }`,
    );
  }
}

/** A closed firewall silently drops all between this cluster's machines and another's, open connections included. */
export async function setFirewall(cluster: ClusterLayout, state: 'closed' | 'open'): Promise<void> {
  const table = `table ip firewall-${cluster.name}`;
  for (const { networkNamespace, address } of machinesOf(cluster)) {
    const link = networkNamespace === bridgeNamespace ? bridge : 'eth0';
    const rules = `${table} {
      chain arriving {
        type filter hook prerouting priority raw
        iifname ${link} ip daddr ${address} ${isForeign('saddr', cluster)} drop
      }
      chain leaving {
        type filter hook postrouting priority srcnat + 10
        oifname ${link} ip saddr ${address} ${isForeign('daddr', cluster)} drop
      }
    }`;
    await nft(networkNamespace, `add ${table}\ndelete ${table}\n${state === 'closed' ? rules : ''}\n`);
  }
}

/** Acts on the bridge's end, since taking down the node's own end would drop its routes. */
export async function setLink(node: NodeLayout, state: 'up' | 'down'): Promise<void> {
  await ip(bridgeNamespace, [`link set ${node.link} ${state}`]);
}

export async function removeNetwork(): Promise<void> {
  const names = existsSync(namespaceDirectory) ? readdirSync(namespaceDirectory) : [];
  for (const name of names.filter((name) => name === bridgeNamespace || name.startsWith(`${prefix}-node-`))) {
    await run('ip', ['netns', 'delete', name]);
  }
}
