import assert from 'node:assert/strict';
import type { DeploymentPlanSpec } from '../crds/deployment-plan.js';
import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import type { Region } from '../crds/region.js';
import { type RegionOptions, resolveRegions } from './class-regions.js';
import { goalsOf } from './goals.js';
import { type Judgement, judgePlan } from './judge-plan.js';
import { findLatencyProblems } from './latency-problems.js';
import { type Layout, pinnedLayout, searchedLayout } from './layout.js';
import { buildNetwork } from './model.js';
import { explainNoPlan, type NoPlan } from './no-plan.js';
import type { BadInput } from './problem.js';
import { Deadline } from './search/deadline.js';
import { findBestPlacement } from './search/find-best-placement.js';

export interface PlanOptions extends RegionOptions {
  readonly timeLimitMs: number;
  /** The clock, in milliseconds. */
  readonly now?: () => number;
}

/** Plain data, so that it can be posted from a worker thread. */
export type PlanResult =
  | { readonly kind: 'plan'; readonly spec: DeploymentPlanSpec }
  | BadInput
  | NoPlan
  /** The time limit came before any plan, and before proof that there is none. */
  | { readonly kind: 'out-of-time' };

function toPlan(geoClass: GeoStorageClass, layout: Layout, judgement: Judgement, optimal: boolean): PlanResult {
  const { frontEnds, predicted } = judgement;
  return {
    kind: 'plan',
    spec: { className: geoClass.metadata.name, epoch: 1, ...layout, frontEnds, predicted, optimal },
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
  if (judgement.unmet.length > 0) return { kind: 'no-plan', problems: judgement.unmet, relaxations: [] };
  return toPlan(geoClass, layout, judgement, true);
}

/**
 * The best plan for a class, as its epoch 1. The resources have passed their schemas. It blocks for up to the time
 * limit, and unless that cuts it short, equal input in any order gives an equal result.
 */
export function planClass(geoClass: GeoStorageClass, regions: readonly Region[], options: PlanOptions): PlanResult {
  const { code, faultTolerance } = geoClass.spec;
  if (code !== undefined) return checkPinned(geoClass, pinnedLayout(code, faultTolerance), regions, options);
  const deadline = new Deadline(options.timeLimitMs, options.now ?? ((): number => performance.now()));
  const resolved = resolveRegions(geoClass, regions, options);
  if (resolved.kind === 'bad-input') return resolved;
  const problems = findLatencyProblems(geoClass, regions, resolved.candidates, resolved.latencies);
  if (problems.length > 0) return { kind: 'bad-input', problems };

  const network = buildNetwork(resolved.candidates, geoClass.spec.accessRegions, resolved.latencies);
  const { best, complete } = findBestPlacement(network, goalsOf(geoClass.spec), deadline);
  if (!best) return complete ? explainNoPlan(geoClass, network, deadline) : { kind: 'out-of-time' };

  const sites = best.sites.map((site) => network.names[site] as string).sort();
  const layout = searchedLayout(best.shape, sites, faultTolerance);
  // No plan leaves on the word of the search alone: this checks its safety, placement and goals afresh.
  const judgement = judgePlan(layout, geoClass, regions, options);
  assert(judgement.kind === 'judged' && judgement.unmet.length === 0, `refused a plan: ${JSON.stringify(judgement)}`);
  return toPlan(geoClass, layout, judgement, complete);
}
