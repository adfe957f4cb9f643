import type { Command } from 'commander';

export interface JoinFlags {
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly namespace: string;
  readonly server?: string;
}

export function registerJoin(program: Command): void {
  program
    .command('join')
    .description("admit a cluster to the hub, and print the values for that cluster's Helm release")
    .argument('<name>', "the member's name, as Regions give it in spec.cluster")
    .option('--kubeconfig <file>', 'default: $KUBECONFIG, or else ~/.kube/config')
    .option('--context <name>', "the hub's; default: the kubeconfig's current context")
    .option('-n, --namespace <name>', "of the hub's release", 'ramet-system')
    .option('--server <url>', "the hub's API server as the member reaches it; default: as the kubeconfig has it")
    .action(async (name: string, flags: JoinFlags): Promise<void> => {
      const { stdout, stderr } = await (await import('./join-action.js')).join(name, flags);
      process.stderr.write(stderr);
      process.stdout.write(stdout);
    });
}
