import assert from 'node:assert/strict';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { describeCost } from '../../optimizer/cost/describe-cost.js';
import { describeTradeOffs } from '../../optimizer/fragment-safety.js';
import { judgePlan } from '../../optimizer/judge-plan.js';
import { Latencies } from '../../optimizer/latencies.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import type { PlanResult } from '../../optimizer/plan-class.js';
import { describeProblem, type Problem } from '../../optimizer/problem.js';
import { digestOf } from '../digest.js';
import type { PlacedRegion, RunningPlan } from './class-record.js';
import { followRegions, placeRegion, type SiteVolumes } from './follow-regions.js';
import { type LatencySource, lastKnownTable } from './latency-source.js';
import { no, type Verdict, yes } from './verdict.js';

export interface PlanDecision {
  /** What should run. Absent only where nothing ran before and no plan was found. */
  readonly running?: RunningPlan;
  readonly planned: Verdict;
}

/** The fields of a class that no plan depends on. */
const NO_GOALS: readonly string[] = [
  'reclaimPolicy',
  'repair',
  's3',
  'betterPlanPolicy',
  'replicationPolicy',
  'edgeCapacity',
];

/** Equal for two inputs only if they have the same best plan. It is that with no `table`, and then more. */
export function problemDigest(
  { metadata, spec }: GeoStorageClass,
  regions: readonly Region[],
  table: LatencyTable | undefined,
): string {
  const { allowEdgesOutside: _, ...placement } = spec.placement;
  const fields = Object.entries({ ...spec, placement });
  const goals = Object.fromEntries(fields.filter(([field]) => !NO_GOALS.includes(field)));
  const sorted = regions.toSorted((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
  const places = sorted.map((region) => [
    region.metadata.name,
    spec.placement.regionSelector && region.metadata.labels,
    region.spec.roundTripMs,
    ...(spec.workload ? [region.spec.prices, region.spec.replicas] : []),
    ...(region.spec.cordoned ? ['cordoned'] : []),
  ]);
  const digest = digestOf([metadata.name, goals, places]);
  if (table === undefined) return digest;
  const names = sorted.map((region) => region.metadata.name);
  return `${digest}:${digestOf(names.map((from) => names.map((to) => table.roundTripMs.get(from)?.get(to))))}`;
}

function sortKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sortKeys);
  if (typeof value !== 'object' || value === null) return value;
  return Object.entries(value)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, inner]) => [key, sortKeys(inner)]);
}

/** Of what the class asks for, in whatever order it says so. A workload counts only where its cost is a goal. */
export function goalsDigest({ spec }: GeoStorageClass): string {
  const { accessRegions, faultTolerance, slo, minimize, placement, code } = spec;
  const workload = minimize === 'Cost' || slo.monthlyCostUsd !== undefined ? spec.workload : undefined;
  const places = [
    accessRegions.toSorted(),
    placement.regions?.toSorted(),
    placement.regionSelector,
    placement.maxSites,
  ];
  return digestOf(sortKeys([places, faultTolerance, slo, minimize, code, workload]));
}

export function leftAlone({ reason, message }: Verdict): Verdict {
  return no(reason, `${message} The running plan is left alone.`);
}

function describe(problems: readonly Problem[]): string {
  return problems.map(describeProblem).join(' ');
}

function assemble(
  plan: DeploymentPlanSpec,
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  table: LatencyTable | undefined,
  placed: readonly PlacedRegion[],
): RunningPlan {
  const latencies = new Latencies(regions, table);
  const names = [...new Set([...plan.sites, ...plan.frontEnds.map(({ region }) => region)])].sort();
  const place = (name: string): PlacedRegion => {
    const region = regions.find(({ metadata }) => metadata.name === name);
    assert(region !== undefined, `a plan that met its class names the unknown region ${name}`);
    return placed.find((candidate) => candidate.name === name) ?? placeRegion(name, region.spec);
  };
  return {
    plan,
    faultTolerance: geoClass.spec.faultTolerance,
    chosenFor: goalsDigest(geoClass),
    rings: [],
    regions: names.map(place),
    oneWayMs: names.map((from) => names.map((to) => latencies.oneWayMs(from, to) ?? null)),
  };
}

function announce({ plan, faultTolerance }: RunningPlan): Verdict {
  const summary = `A ${plan.dataSplits}+${plan.paritySplits} code over ${plan.sites.join(', ')} meets the goals.`;
  const cost = plan.predicted.monthlyCost ? [describeCost(plan.predicted.monthlyCost)] : [];
  return yes('Planned', [summary, ...cost, ...describeTradeOffs(plan, faultTolerance)].join(' '));
}

/** A plan as a first epoch. `result` is what `planClass` made of these same resources. */
export function decideFirstPlan(
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  result: PlanResult,
  table?: LatencyTable,
): PlanDecision {
  switch (result.kind) {
    case 'bad-input':
      return { planned: no('InvalidSpec', describe(result.problems)) };
    case 'no-plan':
      return { planned: no('NoPlan', describe(result.problems)) };
    case 'out-of-time':
      return { planned: no('OutOfTime', 'No plan was found in time. Narrow spec.placement, or loosen spec.slo.') };
    case 'plan': {
      const running = assemble(result.spec, geoClass, regions, table, []);
      const digest = problemDigest(geoClass, regions, table);
      const proof = result.spec.optimal ? { optimalFor: digest } : { boundFor: digest };
      return { running: { ...running, ...proof }, planned: announce(running) };
    }
  }
}

/** The data depends on the code, sites and quorums, so those stay. An edit is taken only if they still satisfy it. */
export function reviewPlan(
  before: RunningPlan,
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  volumes: SiteVolumes,
  source: LatencySource = {},
): Required<PlanDecision> {
  const table = source.fault ? lastKnownTable(before, regions) : source.table;
  const followed = followRegions(before, regions, volumes);
  const refuse = (running: RunningPlan, reason: string, message: string): Required<PlanDecision> => ({
    running,
    planned: leftAlone(no(reason, message)),
  });
  const unchanged = { ...before, regions: followed.regions };
  const regionFaults = followed.refusals.join(' ');

  const judgement = judgePlan(before.plan, geoClass, regions, { table });
  const problems = judgement.kind === 'bad-input' ? judgement.problems : judgement.unmet;
  if (judgement.kind === 'bad-input' || problems.length > 0) {
    if (regionFaults !== '') return refuse(unchanged, 'RegionInUse', `${regionFaults} ${describe(problems)}`);
    return refuse(unchanged, judgement.kind === 'bad-input' ? 'InvalidSpec' : 'NeedsOtherSites', describe(problems));
  }

  const { optimalFor, boundFor } = before;
  const digest = problemDigest(geoClass, regions, source.table);
  const isSameProblem = (other: string = ''): boolean => (source.fault ? other.startsWith(digest) : other === digest);
  const isProved = isSameProblem(optimalFor) && (before.plan.optimal || !source.fault);
  const optimal = geoClass.spec.code !== undefined || isProved;
  const { frontEnds, predicted, fragmentsToAcknowledge } = judgement;
  const { lowerBound: _, ...unbounded } = before.plan;
  const plan = {
    ...(isSameProblem(boundFor) ? before.plan : unbounded),
    fragmentsToAcknowledge,
    frontEnds,
    predicted,
    optimal,
  };
  const running = { ...before, ...assemble(plan, geoClass, regions, table, followed.regions), rings: before.rings };
  return regionFaults === '' ? { running, planned: announce(running) } : refuse(running, 'RegionInUse', regionFaults);
}
