import { type Command, InvalidArgumentError, Option } from 'commander';

/** Those of `plan`, which `recommend` shares. */
export interface PlanFlags {
  readonly filename: readonly string[];
  readonly latencies?: string;
  /** In milliseconds. */
  readonly timeLimit: number;
  readonly output: 'table' | 'json' | 'yaml';
}

const MS_PER_UNIT: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

function parseTimeLimit(text: string): number {
  const [, amount, unit = ''] = /^(\d{1,6}(?:\.\d+)?)(ms|s|m|h)$/.exec(text) ?? [];
  const limitMs = Number(amount) * (MS_PER_UNIT[unit] ?? 0);
  if (limitMs > 0) return limitMs;
  throw new InvalidArgumentError('Give a number above 0 with a unit, such as 500ms, 30s or 2m.');
}

export function addPlanFlags(command: Command): Command {
  return command
    .requiredOption(
      '-f, --filename <file>',
      'a YAML or JSON file, a directory of them, or - for standard input; may be repeated',
      (file: string, earlier: readonly string[] = []): string[] => [...earlier, file],
    )
    .option('--latencies <file>', 'a table of round trips in milliseconds, in place of the bundled tables')
    .addOption(
      new Option('--time-limit <duration>', 'how long to search for each class before taking the best found so far')
        .argParser(parseTimeLimit)
        .default(30_000, '30s'),
    )
    .addOption(
      new Option('-o, --output <format>', 'what to print').choices(['table', 'json', 'yaml']).default('table'),
    );
}

export function registerPlan(program: Command): void {
  addPlanFlags(program.command('plan'))
    .description('work out the code, sites and quorums that meet the goals of each GeoStorageClass')
    .action(async (flags: PlanFlags): Promise<void> => (await import('./plan-action.js')).runPlan(flags));
}
