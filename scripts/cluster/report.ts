import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { appImageName, rametImageName } from '../image/images.js';
import { kubectl } from './access.js';
import { regionLabel } from './layout.js';
import { logDirectory } from './machine.js';
import type { Cluster } from './state.js';

export async function printStatus(cluster: Cluster): Promise<void> {
  console.log(`${await kubectl(cluster, ['get', 'nodes', '--label-columns', regionLabel])}
Images: ${rametImageName}, ${appImageName}
Logs:   ${join(cluster.controlPlane.directory, '../*/log')}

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
  for (const machine of [cluster.controlPlane, ...cluster.nodes]) {
    for (const file of logsUnder(logDirectory(machine))) {
      // The kubelet removes a pod's logs when the pod goes.
      const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
      printTail(file, text, file.includes('/log/pods/') ? 30 : 8);
    }
  }
  const queries = [
    ['get', 'nodes', '-o', 'wide'],
    ['get', 'pods,statefulsets,deployments,persistentvolumeclaims', '--all-namespaces', '-o', 'wide'],
    ['get', 'geostorageclasses,deploymentplans,buckets', '--all-namespaces'],
    ['get', 'events', '--all-namespaces', '--sort-by=.lastTimestamp'],
  ];
  for (const query of queries) {
    printTail(`kubectl ${query.join(' ')}`, await kubectl(cluster, query, { timeoutMs: 20_000 }).catch(String), 100);
  }
}
