import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { bridge, bridgeNamespace, bridgePrefixLength, type ClusterLayout, type NodeLayout, prefix } from './layout.js';
import { run } from './run.js';

const namespaceDirectory = '/run/netns';

export function namespaceFile(name: string): string {
  return join(namespaceDirectory, name);
}

async function ip(namespace: string, commands: readonly string[]): Promise<void> {
  await run('ip', ['-netns', namespace, '-batch', '-'], { input: `${commands.join('\n')}\n` });
}

export async function createBridge(): Promise<void> {
  await run('ip', ['netns', 'add', bridgeNamespace]);
  await ip(bridgeNamespace, [
    'link set lo up',
    // With no address of its own a bridge borrows a port's, and changes it as ports come and go.
    `link add ${bridge} address 02:00:00:00:00:01 type bridge`,
    `link set ${bridge} up`,
  ]);
}

export async function connectCluster({ controlPlane, nodes }: ClusterLayout): Promise<void> {
  const routeToPods = (node: NodeLayout): string => `route add ${node.podRange} via ${node.address}`;
  await ip(bridgeNamespace, [
    `address add ${controlPlane.address}/${bridgePrefixLength} dev ${bridge}`,
    ...nodes.map(routeToPods),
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
