import { type Command, Option } from 'commander';

export interface StatusFlags {
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly output: 'table' | 'json';
}

export function registerStatus(program: Command): void {
  program
    .command('status')
    .description("show a cluster's GeoStorageClasses: sites, redundancy, latency, repair and migration")
    .argument('[class]', 'default: every class')
    .option('--kubeconfig <file>', 'default: $KUBECONFIG, or else ~/.kube/config')
    .option('--context <name>', "default: the kubeconfig's current context")
    .addOption(new Option('-o, --output <format>', 'what to print').choices(['table', 'json']).default('table'))
    .action(async (className: string | undefined, flags: StatusFlags): Promise<void> => {
      const { stdout, stderr } = await (await import('./status/report-status.js')).reportStatus(className, flags);
      process.stderr.write(stderr);
      process.stdout.write(stdout);
    });
}
