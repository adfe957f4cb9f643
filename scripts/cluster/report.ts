import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { appImageName, rametImageName } from '../image/images.js';
import { kubectl } from './access.js';
import { machinesOf, regionLabel, stateDirectory } from './layout.js';
import { logDirectory } from './machine.js';
import { type Cluster, isStopped, type Testbed } from './state.js';

export async function printStatus({ clusters }: Testbed): Promise<void> {
  const parts: string[] = [];
  for (const cluster of clusters) {
    const { name, controlPlane, apiPort } = cluster;
    const nodes = isStopped(cluster) ? 'Stopped.\n' : kubectl(cluster, ['get', 'nodes', '-L', regionLabel]);
    parts.push(`${name}, at https://${controlPlane.address}:${apiPort}\n${await nodes}`);
  }
  console.log(`${parts.join('\n')}
Images: ${rametImageName}, ${appImageName}
Logs:   ${join(stateDirectory, '*/*/log')}

The cluster has a network of its own. Reach it with:
  npm run cluster -- exec -- kubectl get pods --all-namespaces
  npm run cluster -- exec -- bash     # a shell with kubectl, helm and KUBECONFIG
  npm run test:cluster`);
}

function printTail(title: string, text: string, lineCount: number): void {
  if (text.trim() === '') return;
  const lines = text.trimEnd().split('\n').slice(-lineCount);
  console.log(`\n=== ${title}\n${lines.map((line) => line.slice(0, 500)).join('\n')}`);
}

function logsUnder(directory: string): string[] {
  if (!existsSync(directory)) return [];
  return readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && entry.name.endsWith('.log'))
    .map((entry) => join(entry.parentPath, entry.name));
}

/** Logs are read from the disk, so they show even when the API server or a node is dead. */
export async function printDiagnostics(cluster: Cluster): Promise<void> {
  for (const machine of machinesOf(cluster)) {
    for (const file of logsUnder(logDirectory(machine))) {
      // The kubelet removes a pod's logs when the pod goes.
      const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
      printTail(file, text, file.includes('/log/pods/') ? 30 : 8);
    }
  }
  const queries = [
    ['get', 'nodes', '-o', 'wide'],
    ['get', 'pods,services,statefulsets,deployments,persistentvolumeclaims', '--all-namespaces', '-o', 'wide'],
    ['get', 'ramet', '--all-namespaces'],
    ['get', 'events', '--all-namespaces', '--sort-by=.lastTimestamp'],
  ];
  for (const query of queries) {
    printTail(
      `kubectl --context ${cluster.name} ${query.join(' ')}`,
      await kubectl(cluster, query, { timeoutMs: 20_000 }).catch(String),
      100,
    );
  }
}
