import { type Command, Option } from 'commander';

export interface PlanFlags {
  readonly filename: readonly string[];
  readonly latencies?: string;
  readonly timeLimit: string;
  readonly output: 'table' | 'json' | 'yaml';
}

export function registerPlan(program: Command): void {
  program
    .command('plan')
    .description('work out the code, sites and quorums that meet the goals of each GeoStorageClass')
    .requiredOption(
      '-f, --filename <file>',
      'a YAML or JSON file, a directory of them, or - for standard input; may be repeated',
      (file: string, earlier: readonly string[] = []): string[] => [...earlier, file],
    )
    .option('--latencies <file>', 'a CSV matrix of round trips in milliseconds, in place of the bundled tables')
    .option('--time-limit <duration>', 'how long to search for each class before settling for the best so far', '30s')
    .addOption(
      new Option('-o, --output <format>', 'what to print').choices(['table', 'json', 'yaml']).default('table'),
    );
}
