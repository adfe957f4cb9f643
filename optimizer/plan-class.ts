import assert from 'node:assert/strict';
import type { DeploymentPlanSpec } from '../crds/deployment-plan.js';
import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import type { Region } from '../crds/region.js';
import { type RegionOptions, resolveRegions } from './class-regions.js';
import { addCosts } from './cost/add-costs.js';
import { goalsOf, toPredictedUnit } from './goals.js';
import { type Judgement, judgePlan } from './judge-plan.js';
import { findLatencyProblems } from './latency-problems.js';
import { type Layout, pinnedLayout, searchedLayout } from './layout.js';
import { buildNetwork, type Network } from './model.js';
import { explainNoPlan, explainUnmet, type NoPlan } from './no-plan.js';
import type { BadInput } from './problem.js';
import { startClock, type TimeOptions } from './progress.js';
import type { Placement } from './search/placement.js';
import { SearchSpace } from './search/search-space.js';

export interface PlanOptions extends RegionOptions, TimeOptions {}

/** Plain data, so that it can be posted from a worker thread. */
export type PlanResult =
  | { readonly kind: 'plan'; readonly spec: DeploymentPlanSpec }
  | BadInput
  | NoPlan
  /** The time limit came before any plan, and before proof that there is none. */
  | { readonly kind: 'out-of-time' };

type Standing = Pick<DeploymentPlanSpec, 'optimal' | 'lowerBound'>;

function toPlan(geoClass: GeoStorageClass, layout: Layout, judgement: Judgement, standing: Standing): PlanResult {
  const { frontEnds, predicted } = judgement;
  return {
    kind: 'plan',
    spec: { className: geoClass.metadata.name, epoch: 1, ...layout, frontEnds, predicted, ...standing },
  };
}

function checkPinned(
  geoClass: GeoStorageClass,
  layout: Layout,
  regions: readonly Region[],
  options: RegionOptions,
): PlanResult {
  const judgement = judgePlan(layout, geoClass, regions, { ...options, isProposal: true });
  if (judgement.kind === 'bad-input') return judgement;
  if (judgement.unmet.length > 0) return explainUnmet(geoClass, judgement);
  return toPlan(geoClass, layout, judgement, { optimal: true });
}

/** Checks all that a search depends on, and gives it the regions that the class allows. */
export function buildClassNetwork(
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  options: RegionOptions,
): Network | BadInput {
  const resolved = resolveRegions(geoClass, regions, options);
  if (resolved.kind === 'bad-input') return resolved;
  const problems = findLatencyProblems(geoClass, regions, resolved.candidates, resolved.latencies);
  if (problems.length > 0) return { kind: 'bad-input', problems };
  return addCosts(
    buildNetwork(resolved.candidates, geoClass.spec.accessRegions, resolved.latencies),
    geoClass,
    regions,
  );
}

/**
 * The best plan for a class, as its epoch 1. The resources have passed their schemas. It blocks for up to the time
 * limit, and unless that cuts it short, equal input in any order gives an equal result.
 */
export function planClass(geoClass: GeoStorageClass, regions: readonly Region[], options: PlanOptions): PlanResult {
  const { code, faultTolerance } = geoClass.spec;
  if (code !== undefined) return checkPinned(geoClass, pinnedLayout(code, faultTolerance), regions, options);
  const { deadline, report } = startClock(options);
  const network = buildClassNetwork(geoClass, regions, options);
  if ('problems' in network) return network;

  const goals = goalsOf(geoClass.spec);
  const inUnit = (value: number): number => toPredictedUnit(goals.minimize, value);
  const space = new SearchSpace(network, deadline);
  const onBetter = (better: Placement): void => report({ kind: 'plan', best: inUnit(better[goals.minimize]) });
  const { best, complete, lowerBound } = space.findBest(goals, deadline, { onBetter, provesBound: true });
  if (!best && !complete) return { kind: 'out-of-time' };
  if (!best) {
    report({ kind: 'advice' });
    return explainNoPlan(geoClass, space, deadline);
  }

  const sites = best.sites.map((site) => network.names[site] as string).sort();
  const layout = searchedLayout(best.shape, sites, faultTolerance);
  // No plan leaves on the word of the search alone: this checks its safety, placement and goals afresh.
  const judgement = judgePlan(layout, geoClass, regions, options);
  assert(judgement.kind === 'judged' && judgement.unmet.length === 0, `refused a plan: ${JSON.stringify(judgement)}`);
  const bound = lowerBound !== undefined && { lowerBound: inUnit(lowerBound) };
  return toPlan(geoClass, layout, judgement, { optimal: complete, ...bound });
}
