import { isDeepStrictEqual } from 'node:util';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { matchesSelector } from '../../crds/label-selector.js';
import type { Region } from '../../crds/region.js';
import { judgePlan } from '../../optimizer/judge-plan.js';
import { Latencies } from '../../optimizer/latencies.js';
import type { PlanResult } from '../../optimizer/plan-class.js';
import { findBetterPlan } from './better-plan.js';
import type { ClassRecord, RunningPlan } from './class-record.js';
import { hasLostData } from './data-loss.js';
import { decideFirstPlan, goalsDigest, leftAlone, reviewPlan } from './decide-plan.js';
import { followRegions, type SiteVolumes } from './follow-regions.js';
import type { LatencySource } from './latency-source.js';
import { abandonMigration, startMigration } from './migration.js';
import { type OfferedPolicies, type PolicyReview, reviewPolicy } from './review-policy.js';
import { no, type Verdict } from './verdict.js';

export const PLANNING: Verdict = no('Planning', 'Looking for the best plan.');

export interface ClassInputs {
  readonly geoClass: GeoStorageClass;
  readonly regions: readonly Region[];
  readonly source: LatencySource;
  readonly policies: OfferedPolicies;
  volumesOf(running: RunningPlan): SiteVolumes;
}

interface Review {
  readonly record: ClassRecord;
  readonly planned: Verdict;
}

export type ClassReview = Review & PolicyReview;

/** Someone has edited the goals, or taken a site away. Other latencies, prices or candidates alone move no data. */
function isOutdated({ plan, chosenFor }: RunningPlan, { geoClass, regions }: ClassInputs): boolean {
  if (geoClass.spec.consistency !== plan.consistency) return false;
  const mayHoldData = (site: string): boolean =>
    regions.some(
      ({ metadata, spec }) =>
        metadata.name === site &&
        !spec.cordoned &&
        matchesSelector(geoClass.spec.placement.regionSelector ?? {}, metadata.labels),
    );
  return (chosenFor !== undefined && chosenFor !== goalsDigest(geoClass)) || !plan.sites.every(mayHoldData);
}

/** Whether `reviewClass` needs the result of a search, now or when the move that is under way has ended. */
export function needsSearch({ running, migration }: ClassRecord, inputs: ClassInputs): boolean {
  return !inputs.source.fault && isOutdated(migration?.target ?? running, inputs);
}

export function layoutOf({ dataSplits, sites, quorums, fragmentServers }: DeploymentPlanSpec): unknown {
  return [dataSplits, sites, quorums, fragmentServers];
}

/** It meets the goals, and `best` is no better. */
function isGoodEnough({ plan }: RunningPlan, best: RunningPlan, { geoClass, regions, source }: ClassInputs): boolean {
  const judgement = judgePlan(plan, geoClass, regions, { table: source.table });
  const meetsGoals = judgement.kind === 'judged' && judgement.unmet.length === 0;
  return meetsGoals && findBetterPlan(plan, best.plan, geoClass, regions, source.table) === undefined;
}

function followAll(record: ClassRecord, { regions, volumesOf }: ClassInputs): ClassRecord {
  const follow = (running: RunningPlan): RunningPlan => ({
    ...running,
    regions: followRegions(running, regions, volumesOf(running)).regions,
  });
  const { running, migration } = record;
  const target = migration && { migration: { ...migration, target: follow(migration.target) } };
  return { ...record, running: follow(running), ...target };
}

function reviewLatest(record: ClassRecord, { geoClass, regions, source, volumesOf }: ClassInputs): Review {
  const { migration } = record;
  const latest = migration?.target ?? record.running;
  const { running, planned } = reviewPlan(latest, geoClass, regions, volumesOf(latest), source);
  if (migration === undefined) return { record: { ...record, running }, planned };
  return {
    record: { ...record, migration: { ...migration, target: running } },
    planned: planned.holds ? no('Migrating', `${planned.message} The data is moving to it.`) : planned,
  };
}

/** Gives up a migration that has not begun, once what called for it has been undone. */
function dropUnwanted(record: ClassRecord, inputs: ClassInputs): ClassRecord {
  const isForBetterPlan = !record.migration?.isForEdit && inputs.geoClass.spec.betterPlanPolicy === 'Apply';
  return isForBetterPlan || isOutdated(record.running, inputs) ? record : abandonMigration(record);
}

/** Takes an edit in place where it can, and else starts a migration. */
function reviewEpochs(before: ClassRecord, inputs: ClassInputs, result: PlanResult | undefined): Review {
  const { geoClass, regions, source } = inputs;
  const followed = dropUnwanted(followAll(before, inputs), inputs);
  if (!isOutdated(followed.migration?.target ?? followed.running, inputs)) return reviewLatest(followed, inputs);

  if (hasLostData(followed)) {
    return { record: followed, planned: no('Queued', 'The edit is taken once the condition DataLost has ended.') };
  }
  const record = abandonMigration(followed);
  if (record.migration !== undefined) {
    const { epoch } = record.migration.target.plan;
    return { record, planned: no('Queued', `The edit is taken once the move to epoch ${epoch} has ended.`) };
  }
  if (!isOutdated(record.running, inputs)) return reviewLatest(record, inputs);
  if (source.fault) return { record, planned: leftAlone(source.fault) };
  if (result === undefined) return { record, planned: PLANNING };
  const { running: best, planned } = decideFirstPlan(geoClass, regions, result, source.table);
  if (best === undefined) return { record, planned: leftAlone(planned) };

  if (isGoodEnough(record.running, best, inputs)) {
    const isBest = isDeepStrictEqual(layoutOf(best.plan), layoutOf(record.running.plan));
    const proof = isBest && best.optimalFor !== undefined && { optimalFor: best.optimalFor };
    const running = { ...record.running, ...proof, chosenFor: goalsDigest(geoClass) };
    return reviewLatest({ ...record, running }, inputs);
  }
  const started = startMigration(record, best, new Latencies(regions, source.table));
  if (started.migration === undefined) return { record, planned: PLANNING };
  return reviewLatest({ ...started, migration: { ...started.migration, isForEdit: true } }, inputs);
}

/** Holds a class against its resources. `result` is what `planClass` made of these same ones, where `needsSearch`. */
export function reviewClass(before: ClassRecord, inputs: ClassInputs, result: PlanResult | undefined): ClassReview {
  const { record, planned } = reviewEpochs(before, inputs, result);
  return { planned, ...reviewPolicy(record, inputs) };
}
