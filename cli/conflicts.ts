import { type Command, Option } from 'commander';

export interface ConflictFlags {
  readonly bucket?: string;
  readonly endpoint?: string;
  readonly output?: 'table' | 'body' | 'json';
}

const KEYS_HELP: string = `
It signs with $AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY, from the Bucket's or Account's Secret.
For HTTPS, $AWS_CA_BUNDLE may name a file of authorities to trust.`;

export function registerConflicts(program: Command): void {
  const conflicts = program
    .command('conflicts')
    .description("list, fetch and discard a bucket's updates that an edge acknowledged and the core did not apply");
  const command = (name: string, description: string, isDefault = false): Command =>
    conflicts
      .command(name, { isDefault })
      .description(description)
      .option('--bucket <name>', 'its name in S3; default: $BUCKET_NAME')
      .option('--endpoint <url>', 'any gateway of its class; default: $AWS_ENDPOINT_URL_S3, or else $AWS_ENDPOINT_URL')
      .addHelpText('after', KEYS_HELP);
  const output = (...formats: string[]): Option =>
    new Option('-o, --output <format>', 'what to print').choices(formats).default(formats[0]);
  const load = (): Promise<typeof import('./conflicts/actions.js')> => import('./conflicts/actions.js');

  command('list', 'list them', true)
    .addOption(output('table', 'json'))
    .action(async (flags: ConflictFlags): Promise<void> => (await load()).listConflicts(flags));
  command('get', 'print the bytes that one would have written, or all of it as JSON')
    .argument('<id>')
    .addOption(output('body', 'json'))
    .action(async (id: string, flags: ConflictFlags): Promise<void> => (await load()).getConflict(id, flags));
  command('discard', 'delete some for good')
    .argument('<id...>')
    .action(async (ids: string[], flags: ConflictFlags): Promise<void> => (await load()).discardConflicts(ids, flags));
}
