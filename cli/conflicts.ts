import { type Command, Option } from 'commander';
import { type BucketFlags, withBucketFlags } from './bucket-flags.js';

export interface ConflictFlags extends BucketFlags {
  readonly output?: 'table' | 'body' | 'json';
}

export function registerConflicts(program: Command): void {
  const conflicts = program
    .command('conflicts')
    .description("list, fetch and discard a bucket's updates that an edge acknowledged and the core did not apply");
  const command = (name: string, description: string, isDefault = false): Command =>
    withBucketFlags(conflicts.command(name, { isDefault }).description(description));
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
