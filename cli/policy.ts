import { type Command, Option } from 'commander';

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
}
