import { type Command, InvalidArgumentError, Option } from 'commander';
import { type BucketFlags, withBucketFlags } from './bucket-flags.js';

export interface LostFlags extends BucketFlags {
  readonly limit: number;
  readonly output: 'table' | 'json';
}

const LIMIT_MAX: number = 1_000_000;

function parseLimit(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= LIMIT_MAX) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${LIMIT_MAX}.`);
}

export function registerLost(program: Command): void {
  withBucketFlags(program.command('lost'))
    .description("list a bucket's objects that have too few fragments left to be read")
    .option('--limit <count>', 'the most objects to list', parseLimit, 10_000)
    .addOption(new Option('-o, --output <format>', 'what to print').choices(['table', 'json']).default('table'))
    .action(async (flags: LostFlags): Promise<void> => (await import('./lost-action.js')).listLost(flags));
}
