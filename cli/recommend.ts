import { type Command, InvalidArgumentError } from 'commander';
import { addPlanFlags, type PlanFlags } from './plan.js';

export interface RecommendFlags extends PlanFlags {
  readonly html?: string;
  readonly choose?: number;
}

function parsePlanNumber(text: string): number {
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give the number of a plan, from the first column of the table.');
}

export function registerRecommend(program: Command): void {
  addPlanFlags(program.command('recommend'))
    .description('show what each GeoStorageClass could have in latency and cost, and recommend a plan')
    .option('--html <file>', 'also write a page with plots, which needs no network')
    .option('--choose <number>', "print this plan's YAML in place of the recommended one's", parsePlanNumber)
    .action(
      async (flags: RecommendFlags): Promise<void> =>
        (await import('./recommend/run-recommend.js')).runRecommend(flags),
    );
}
