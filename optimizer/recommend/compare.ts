import { compareProtocols, type RivalPlan, type TradeOff } from '../comparisons/compare-protocols.js';
import { SLO_FIELDS } from '../goals.js';
import type { Network } from '../model.js';
import type { Deadline } from '../search/deadline.js';
import { Yardstick } from './yardstick.js';

export interface Comparison {
  readonly name: string;
  /** Its own frontier of read latency, write latency and overhead. */
  readonly points: readonly (TradeOff | RivalPlan)[];
  /** The point that the rule for the recommendation picks, going by overhead. Absent where it has none. */
  readonly best?: TradeOff | RivalPlan;
  readonly missedGoals: readonly string[];
  /** False where the time ran out: the protocol may do better, and the bound is looser than it could be. */
  readonly optimal: boolean;
}

export function compare(network: Network, { goals }: Yardstick, deadline: Deadline): Comparison[] {
  const byOverhead = new Yardstick(
    { ...goals, limits: { ...goals.limits, cost: Number.POSITIVE_INFINITY } },
    'overhead',
  );
  const { protocols, lowerBound } = compareProtocols(network, byOverhead.withoutGoals().goals, deadline);
  return [...protocols, { name: 'Lower bound', ...lowerBound }].map(({ name, points, optimal }): Comparison => {
    const best = byOverhead.pick<TradeOff>(points, (point) => point);
    return {
      name,
      points,
      ...(best && { best }),
      missedGoals: best ? byOverhead.missedGoals(best).map((measure) => SLO_FIELDS[measure]) : [],
      optimal,
    };
  });
}
