import type { Command } from 'commander';

/** What `helm test` runs. People have no use for it, so the help leaves it out. */
export function registerSelfTest(program: Command): void {
  program
    .command('self-test', { hidden: true })
    .requiredOption('--namespace <name>', "the release's namespace")
    .action(async ({ namespace }: { readonly namespace: string }): Promise<void> => {
      await (await import('./self-test/run-self-test.js')).runSelfTest(namespace);
    });
}
