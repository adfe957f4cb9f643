import { type Command, InvalidArgumentError } from 'commander';

export interface DevFlags {
  readonly filename?: readonly string[];
  readonly latencies?: string;
  readonly dataDir?: string;
  readonly delay: boolean;
  readonly readyFile?: string;
}

/** An unset shell variable must not come to mean the current directory. */
function parsePath(text: string): string {
  if (text === '') throw new InvalidArgumentError('Give a path.');
  return text;
}

export function registerDev(program: Command): void {
  program
    .command('dev')
    .description('run the resources on this machine, one process per region, with no Kubernetes')
    .option(
      '-f, --filename <file>',
      'a YAML or JSON file, a directory of them, or - for standard input; may be repeated (default: the example)',
      (file: string, earlier: readonly string[] = []): string[] => [...earlier, file],
    )
    .option('--latencies <file>', 'your own table of round trips, in place of the bundled ones', parsePath)
    .option('--data-dir <directory>', 'keep the data here (default: a temporary directory, removed at exit)', parsePath)
    .option('--no-delay', 'do not hold messages back for the latency between regions')
    .option('--ready-file <file>', 'write endpoints and credentials here (default: standard output)', parsePath)
    .action(async (flags: DevFlags): Promise<void> => (await import('./dev/run-dev.js')).runDev(flags));
}
