import type { WorkloadSpec } from '../../crds/workload.js';
import { RivalFinder } from '../../optimizer/comparisons/rival-finder.js';
import { listRivalShapes, type RivalName } from '../../optimizer/comparisons/rivals.js';
import { CostModel } from '../../optimizer/cost/cost-model.js';
import { sumCents } from '../../optimizer/cost/cost-terms.js';
import { Prices } from '../../optimizer/cost/prices.js';
import type { Goals } from '../../optimizer/goals.js';
import type { Network } from '../../optimizer/model.js';
import { type Budget, findCheapCover } from '../../optimizer/search/cheap-cover.js';
import { Deadline } from '../../optimizer/search/deadline.js';
import { SearchSpace } from '../../optimizer/search/search-space.js';

const NEVER: Deadline = new Deadline(Number.POSITIVE_INFINITY, () => 0);

/**
 * As in the paper, a read fetches data only from the nearest sites that make up an object, and versions from the rest.
 * Neither those versions nor a hop to a delegate are charged for, which favours these protocols.
 */
function leastRivalCents(network: Network, costs: CostModel, name: RivalName, goals: Goals): number {
  let least = Number.POSITIVE_INFINITY;
  let terms: Budget['terms'];
  const finder = new RivalFinder(network, (demands, siteCount) =>
    findCheapCover(demands, siteCount, { terms, cents: least - 1, readLimit: goals.limits.read }, NEVER),
  );
  for (const shape of listRivalShapes(name, goals.faultTolerance, goals.maxSites)) {
    terms = costs.termsOfUsage({ ...shape, splitsRead: shape.dataSplits, isDelegated: false });
    for (let sites = finder.find(shape, goals.limits, NEVER); sites; sites = finder.find(shape, goals.limits, NEVER)) {
      least = sumCents(terms, sites);
    }
  }
  return least;
}

/** What each protocol's cheapest plan within the goals costs in a month, in dollars. Infinite where it has none. */
export function leastCosts(
  network: Network,
  workload: WorkloadSpec,
  goals: Goals,
): Record<'Ramet' | 'EPaxos' | 'RS-Paxos', number> {
  const costs = new CostModel(network, workload, new Prices([]));
  const { best } = new SearchSpace({ ...network, costs }, NEVER).findBest(goals, NEVER);
  return {
    Ramet: (best?.cost ?? Number.POSITIVE_INFINITY) / 100,
    EPaxos: leastRivalCents(network, costs, 'EPaxos', goals) / 100,
    'RS-Paxos': leastRivalCents(network, costs, 'RS-Paxos', goals) / 100,
  };
}
