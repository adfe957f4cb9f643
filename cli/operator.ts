import type { Command } from 'commander';

export interface OperatorFlags {
  readonly namespace: string;
  readonly clusterName?: string;
  readonly hubDir?: string;
  readonly podAddress: string;
  readonly workloads: string;
  readonly latencyConfigMap?: string;
  readonly bucketNamespaces?: readonly string[];
}

export function registerOperator(program: Command): void {
  program
    .command('operator')
    .description('run the controllers; the Helm chart starts this')
    .requiredOption('--namespace <name>', 'where the operator and the storage pods run')
    .requiredOption('--pod-address <ip>', "this pod's address, at which the storage pods reach it")
    .requiredOption('--workloads <json>', "the storage pods' image and resources")
    .option('--cluster-name <name>', 'what Regions call this cluster; default: hub')
    .option('--hub-dir <directory>', "makes this a member; it holds the hub's server, namespace, ca.crt and token")
    .option('--latency-config-map <name>', 'the ConfigMap in that namespace that holds a latency table')
    .option('--bucket-namespaces <names...>', 'the only other namespaces whose Secrets it may touch')
    .action(async (flags: OperatorFlags): Promise<void> => {
      const { operate } = await import('./operator-action.js');
      await operate(flags);
    });
}
