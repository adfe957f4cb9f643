import { type Command, InvalidArgumentError, Option } from 'commander';

export interface TraceFlags {
  readonly readyFile?: string;
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly namespace: string;
  readonly output: 'text' | 'json';
}

function parseNamespace(text: string): string {
  if (/^[a-z0-9-]{1,63}$/.test(text)) return text;
  throw new InvalidArgumentError('A namespace has only lower-case letters, digits and "-".');
}

function registerTrace(policy: Command): void {
  policy
    .command('trace')
    .description('show what waits at an edge and why, its tables, and the rules that fired last')
    .argument('<class>')
    .argument('<region>')
    .addOption(
      new Option('--ready-file <file>', 'ask the `ramet dev` that wrote this, and not a cluster').conflicts([
        'kubeconfig',
        'context',
        'namespace',
      ]),
    )
    .option('--kubeconfig <file>', 'default: $KUBECONFIG, or else ~/.kube/config')
    .option('--context <name>', "default: the kubeconfig's current context")
    .option('-n, --namespace <name>', 'where Ramet is installed', parseNamespace, 'ramet-system')
    .addOption(new Option('-o, --output <format>', 'what to print').choices(['text', 'json']).default('text'))
    .action(async (className: string, region: string, flags: TraceFlags): Promise<void> => {
      process.stdout.write(await (await import('./policy/trace.js')).tracePolicy(className, region, flags));
    });
}

export function registerPolicy(program: Command): void {
  const policy = program.command('policy').description('check, print and trace the replication policies of edge tiers');
  const print = (text: string): void => void process.stdout.write(text);
  policy
    .command('check')
    .description('find the errors in ReplicationPolicy resources, or in .rules files')
    .argument('[file...]', 'the same as -f')
    .option(
      '-f, --filename <file>',
      'a YAML, JSON or .rules file, a directory of YAML and JSON, or - for standard input; may be repeated',
      (file: string, earlier: readonly string[] = []): string[] => [...earlier, file],
    )
    .action(async (files: string[], { filename = [] }: { filename?: string[] }): Promise<void> => {
      print(await (await import('./policy/check.js')).checkPolicies([...filename, ...files]));
    });
  policy
    .command('list')
    .description('list the bundled policies')
    .action(async (): Promise<void> => print((await import('./policy/bundled.js')).listBundled()));
  policy
    .command('show')
    .description('print a bundled policy')
    .argument('<name>')
    .addOption(
      new Option('-o, --output <format>', 'the bare rules, or a ReplicationPolicy to edit and apply')
        .choices(['rules', 'yaml'])
        .default('rules'),
    )
    .action(async (name: string, { output }: { output: 'rules' | 'yaml' }): Promise<void> => {
      print((await import('./policy/bundled.js')).showBundled(name, output));
    });
  registerTrace(policy);
}
